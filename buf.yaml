version: v2
modules:
  - path: proto
    # Only ishap.v1 is ours to promise.
    excludes: [proto/config, proto/wire]
lint:
  use: [STANDARD, COMMENTS]
breaking:
  use: [FILE]
