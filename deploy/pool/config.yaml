models:
  price:
    endpoint: price:8001
    background: {file: background.csv}
    # Caps hold per replica, so the model may see these times maxReplicas.
    caps: {max_calls: 2, max_rows_per_second: 20000}
