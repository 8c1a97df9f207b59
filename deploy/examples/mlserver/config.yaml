models:
  price:
    endpoint: localhost:8081
    # The same model file without batching, so that MLServer never merges our calls with others.
    name: price-explain
    background: {file: background.csv}
    # Calls are paced without this. It is a ceiling that holds whatever the pacing finds.
    caps: {max_calls: 2, max_rows_per_second: 50000}
