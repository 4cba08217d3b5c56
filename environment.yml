# In the checkout: conda env create -f environment.yml && conda activate voxel-dg
name: voxel-dg
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real_*
  - mpich
  - charset-normalizer
  - h5py
  - hdf5plugin
  - inflate64
  - jinja2
  - lazy-loader
  - matplotlib-base>=3.9
  - numba>=0.61,<0.69
  - numpy>=2
  - openpyxl
  - pillow
  - pint
  - pyvista
  - scikit-image
  - scipy
  - tifffile
  - tomlkit
  - tqdm
  - zarr>=3
  - pip
  - pip:
      # conda-forge's builds of these two need other libraries than its DOLFINx does.
      - imagecodecs
      - pynrrd>=1.1
      - .
