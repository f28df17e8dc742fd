title: An LSTM for each cluster
paper: Al-Alawi et al. 2024
analysis: al-alawi

# The paper's network, inputs and distances. It gives no window.
shared:
  model: cblm
  validate_every: 30
  space:
    inputs: [voltage, current, temperature, c_rate]
    charges: true
    window: 20
    layers: 1
    hidden_size: 50
    dropout: 0.2
    optimizer: adam
    learning_rate: 0.001
    schedule: constant
    batch_size: 32
    epochs: 20
    clustering: kmeans
    cluster_scaling: raw
    switching: hard
  full: {seeds: 3, space: {stride: 1}}
  tiny: {data: sample, space: {stride: 200, epochs: 1, hidden_size: 4, window: 4}}

searches:
  clusters:
    data: lg-hg2
    # With a hundredth of the paper's steps, each must be larger.
    space: {stride: 32, epochs: 6, batch_size: 64, learning_rate: 0.01, schedule: cosine}
    variants:
      one LSTM: {model: lstm, seeds: 3}
      K-Means 2: {clusters: 2, seeds: 3}
      K-Means 3: {clusters: 3}
      K-Means 4: {clusters: 4}
      K-Means automatic: {clusters: 0, seeds: 3}
      FCM 2: {clustering: fcm, clusters: 2}
      FCM 3: {clustering: fcm, clusters: 3}
      FCM 4: {clustering: fcm, clusters: 4}
      FCM 6: {clustering: fcm, clusters: 6}
      # In raw units the clusters of lg-hg2 are its chamber temperatures, and seldom change within
      # a trace. On standardised inputs they change with the load, which is what makes spikes.
      hard: {clusters: 4, cluster_scaling: standard, seeds: 3}
      threshold: {clusters: 4, cluster_scaling: standard, switching: threshold, seeds: 3}
      blend: {clusters: 4, cluster_scaling: standard, switching: blend, seeds: 3}
    full:
      space: {epochs: 20, batch_size: 32, learning_rate: 0.001, schedule: constant}
    tiny:
      variants:
        one LSTM: {model: lstm}
        K-Means 2: {clusters: 2}
        K-Means automatic: {clusters: 0}
        hard: {clusters: 4, cluster_scaling: standard}
        threshold: {clusters: 4, cluster_scaling: standard, switching: threshold}
        blend: {clusters: 4, cluster_scaling: standard, switching: blend}

  # The paper's Tables 7 and 8, on one record of its own dataset, split into blocks.
  ablation:
    data: tesla-2170
    space: {stride: 20, clusters: 2}
    variants:
      one LSTM: {model: lstm, seeds: 3}
      K-Means 2: {seeds: 3}
      no voltage: {inputs: [current, temperature, c_rate]}
      no current: {inputs: [voltage, temperature, c_rate]}
      no temperature: {inputs: [voltage, current, c_rate]}
      no C-rate: {inputs: [voltage, current, temperature]}
      learning rate 0.0001: {learning_rate: 0.0001}
      learning rate 0.01: {learning_rate: 0.01}
      SGD: {optimizer: sgd}
      NAdam: {optimizer: nadam}
      RMSprop: {optimizer: rmsprop}
      10 epochs: {epochs: 10}
      50 epochs: {epochs: 50}
      20 units: {hidden_size: 20}
      100 units: {hidden_size: 100}
      sigmoid output: {output_activation: sigmoid}
      ReLU output: {output_activation: relu}
      PReLU output: {output_activation: prelu}
      Mish output: {output_activation: mish}
    tiny:
      variants:
        one LSTM: {model: lstm}
        K-Means 2: {}
        no voltage: {inputs: [current, temperature, c_rate]}
