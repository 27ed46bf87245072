# For systems without apt: conda env create -f environment.yml && conda activate lora-lab && scripts/run
name: lora-lab
channels:
  - conda-forge
dependencies:
  - python>=3.10
  - gnuradio=3.10
  - numpy
  - scipy
  - matplotlib-base
  - pyzmq
  - pyserial
  - pyqtgraph
  - pyfftw
  - numba
  - cmake
  - pip
