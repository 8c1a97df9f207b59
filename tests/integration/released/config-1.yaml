# Format version 1, as released. Never edit it: later releases must still read it.
version: 1
models:
  price:
    description: Uses the keys of the first release
    endpoint: localhost:8001
    name: m
    version: "3"
    protocol: open_inference
    authority: m.example
    headers: {seldon-model: m}
    header_files: {x-key: token-1.txt}
    token_file: token-1.txt
    tls: {}
    binding:
      inputs: [{name: x, datatype: FP32, columns: [a, b, c], flat: false}]
      layout: matrix
      datatype: FP32
      encoding: raw
      parameters: {k: v}
      signature: serving_default
      max_batch_rows: 64
      max_batch_bytes: 100000
      fixed_batch_rows: 64
      cancel_calls: false
    features: [a, b, c]
    groups: [{name: ab, columns: [a, b]}]
    background:
      file: background-1.csv
      drop: [y]
      weights: w
      text: [a]
      delimiter: ";"
      decimal: ","
      encoding: UTF-8
    options:
      seed: 1
      method: paired
      search: greedy
      max_part_size: 3
      max_rows: 9000
      precision: 0.01
      output: y
      class_index: 0
      link: identity
      value_function: interventional
      pair_penalty: 0.01
      skip_test: false
      alpha: 0.01
      test_sample_count: 50000
      value_sample_count: 1000
    caps: {max_calls: 2, max_rows_per_second: 50000}
