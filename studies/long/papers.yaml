# Each paper's main comparison at its own length of training, on every window. It takes hours.
#   cellzoo study studies/long/papers.yaml
title: The papers' main comparisons, trained in full
shared: {seeds: 3, validate_every: 30}
searches:
  al-alawi:
    data: lg-hg2
    space:
      {inputs: [voltage, current, temperature, c_rate], charges: true, window: 20, stride: 1,
       hidden_size: 50, dropout: 0.2, learning_rate: 0.001, schedule: constant, batch_size: 32,
       epochs: 20, switching: hard}
    variants:
      one LSTM: {model: lstm}
      K-Means: {model: cblm, clustering: kmeans, clusters: 0}
  # The optimum that the paper reports.
  khan:
    data: calce-20r
    space:
      {inputs: [voltage, current, temperature], window: 40, stride: 1, learning_rate: 0.0015,
       hidden_size: 8, layers: 4, epochs: 65}
    variants:
      cnn: {model: cnn}
      cnn-lstm: {model: cnn-lstm}
      cnn-bilstm: {model: cnn-bilstm}
  kim-lee:
    data: calce-cs2
    space:
      {inputs: [voltage, current], window: 10, stride: 1, hidden_size: 50, learning_rate: 0.001,
       schedule: constant, batch_size: 64, epochs: 60}
    variants:
      lstm: {model: lstm}
  eleftheriadis:
    data: calce-cs2
    validate_every: 300
    space:
      {window: 16, stride: 2, layers: 2, hidden_size: 64, dense_layers: 1, dense_size: 64,
       charges: false, batch_size: 256, learning_rate: 0.001, epochs: 30}
    variants:
      no SOH: {model: bilstm, inputs: [voltage, current, temperature]}
      joint: {model: joint}
