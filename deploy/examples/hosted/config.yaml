models:
  price:
    endpoint: https://runtime.sagemaker.eu-west-1.amazonaws.com/endpoints/price/invocations
    auth: aws
    background: {file: background.csv}
    # Caps hold per replica, so the model may see these times maxReplicas.
    caps: {max_calls: 2, max_rows_per_second: 20000}
