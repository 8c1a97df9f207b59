models:
  price:
    endpoint: http://localhost:8000/invocations
    background: {file: background.csv}
    # Leave most of the model to production traffic.
    caps: {max_calls: 2, max_rows_per_second: 20000}
