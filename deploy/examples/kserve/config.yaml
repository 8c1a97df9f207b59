models:
  # Named like the InferenceService. Its endpoint comes from KServe, as --predictor_host.
  price:
    background: {file: background.csv}
