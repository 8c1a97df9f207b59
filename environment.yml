# The compiler and the libraries with which ishap is tested and shipped. The scripts make this
# environment under build/conda by themselves. To take in a fix of a library, raise its version here.
name: ishap
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gxx=15.3.0
  - binutils=2.46.1
  # The oldest glibc on which the programs run.
  - sysroot_linux-64=2.28
  - cmake=4.4.4
  - ninja=1.13.2
  - ccache=4.14
  - pkg-config=0.29.2

  - cli11=2.7.2
  - eigen=5.0.1
  - icu=78.3
  - libabseil=20260526.0
  - libboost-headers=1.91.0
  - libcurl=8.23.0
  - libgrpc=1.83.1
  - libjpeg-turbo=3.2.0
  - libprotobuf=7.35.1
  - libutf8proc=2.11.3
  - nlohmann_json=3.12.0
  - openssl=3.6.5
  - prometheus-cpp=1.3.0
  - spdlog=1.17.0
  - yaml-cpp=0.8.0
  - zlib=1.3.2

  # For the demo, the tests and packaging.
  - gmock=1.17.0
  - libxgboost=3.4.2=cpu*
  - pip
  - python=3.11
  - uv=0.12
