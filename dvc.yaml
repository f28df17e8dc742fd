# No output is cached: `dvc pull` would ask the remote for it, and `dvc push` would put
# measurements into the zoo's store.
vars:
  - cellzoo: PATH="$PATH:.venv/bin" cellzoo

stages:
  sample-logs:
    cmd: ${cellzoo} data export sample build/sample-logs
    outs:
      - build/sample-logs: {cache: false}

  prepare:
    cmd: ${cellzoo} data add ${data.name} "${data.logs}" --recipe "${data.recipe}" --no-dvc
    deps:
      - ${data.logs}
      - ${data.recipe}
    outs:
      - datasets/${data.name}: {cache: false}

  search:
    cmd: >-
      ${cellzoo} search --data ${data.name} --name pipeline --replace
      --searcher ${searcher} --searcher ${baseline} ${search}
    deps:
      - datasets/${data.name}
    outs:
      - runs/pipeline-${searcher}: {cache: false}
      - runs/pipeline-${baseline}: {cache: false}

  evaluate:
    cmd: ${cellzoo} evaluate runs/pipeline-${searcher} --out reports/pipeline-evaluation.json
    deps:
      - datasets/${data.name}
      - runs/pipeline-${searcher}
    outs:
      - reports/pipeline-evaluation.json: {cache: false}

  publish:
    cmd: ${cellzoo} zoo publish pipeline-${searcher} ${publish} --metrics metrics/model.json
    deps:
      - runs/pipeline-${searcher}
      - reports/pipeline-evaluation.json
    metrics:
      - metrics/model.json: {cache: false}

  compare:
    cmd: >-
      ${cellzoo} compare pipeline-${searcher} pipeline-${baseline}
      --out reports/pipeline-comparison.html --dvc-metrics metrics/searchers.json
    deps:
      - runs/pipeline-${searcher}
      - runs/pipeline-${baseline}
    outs:
      - reports/pipeline-comparison.html: {cache: false}
    metrics:
      - metrics/searchers.json: {cache: false}
