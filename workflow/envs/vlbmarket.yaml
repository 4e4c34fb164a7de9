# conda env create --file workflow/envs/vlbmarket.yaml
# conda activate vlbmarket
#
# One environment holds Snakemake and all rules, since the Snakefile itself imports vlbmarket. Its versions are those
# of requirements.txt.
name: vlbmarket
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r ../../requirements.txt
      - -e ../..
