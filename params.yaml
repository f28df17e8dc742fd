# Settings of `dvc repro`; see docs/pipeline.md.
data:
  name: pipeline
  logs: build/sample-logs  # the simulated sample as CSV files; point this at your own logs
  recipe: sample-recipe.yaml

searcher: gla  # its best trial is evaluated and published
baseline: random  # another searcher, to compare it with

search:  # any options of `cellzoo search`
  model: fusion
  trials: 8
  seed: 0
  set:
    - steps=300
    - "hidden_size={choice: [16, 32, 48]}"

publish:  # any options of `cellzoo zoo publish`
  name: sample-pipeline
