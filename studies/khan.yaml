title: CNN, CNN-LSTM and CNN-BiLSTM, tuned by GLA
paper: Khan et al. 2024
analysis: khan

shared:
  seeds: 3
  validate_every: 30
  space: {window: 40, thinning: 1, channels: 16, kernel_size: 3, pool_size: 2, output_activation: sigmoid}
  tiny: {seeds: 1}

searches:
  # The paper's comparison, on its inputs. calce-20r has four of its cycles, lg-hg2 the other two.
  tuned:
    each:
      cell:
        calce: {data: calce-20r, space: {stride: 12}}
        lg: {data: lg-hg2, space: {stride: 24}}
      network:
        cnn:
          model: cnn
          space: {dense_size: {int: [5, 50]}, dense_layers: {int: [1, 3]}}
        cnn-lstm:
          model: cnn-lstm
          space: {hidden_size: {int: [5, 50]}, layers: {int: [1, 2]}}
        cnn-bilstm:
          model: cnn-bilstm
          space: {hidden_size: {int: [5, 50]}, layers: {int: [1, 2]}}
    searcher: {name: gla, population: 4, groups: 2}
    scheduler: asha
    trials: 8
    space:
      inputs: [voltage, current, temperature]
      learning_rate: {loguniform: [1e-3, 3e-2]}
      epochs: 9
    # The paper's space. It gives no number of trials.
    full:
      each:
        cell:
          calce: {data: calce-20r}
          lg: {data: lg-hg2}
        network:
          cnn:
            model: cnn
            space: {dense_size: {int: [5, 50]}, dense_layers: {int: [3, 30]}}
          cnn-lstm:
            model: cnn-lstm
            space: {hidden_size: {int: [5, 50]}, layers: {int: [3, 30]}}
          cnn-bilstm:
            model: cnn-bilstm
            space: {hidden_size: {int: [5, 50]}, layers: {int: [3, 30]}}
      searcher: gla
      trials: 100
      space:
        learning_rate: {loguniform: [1e-4, 0.1]}
        epochs: {int: [50, 500]}
        stride: 1
    tiny:
      each:
        cell:
          sample: {data: sample, space: {stride: 100, window: 6}}
      trials: 2
      space: {epochs: 1}

  # Not in the paper: the same networks, given running means of voltage and current as well.
  means:
    each:
      data: [calce-20r, lg-hg2]
    space:
      inputs:
        - voltage
        - current
        - temperature
        - mean_voltage
        - mean_current
        - short_mean_voltage
        - short_mean_current
      mean_s: 500.0
      window: 20
      stride: 8
      batch_size: 128
      epochs: 15
      channels: 24
      hidden_size: 24
      layers: 1
      dense_layers: 1
      dense_size: 32
      learning_rate: 0.01
    variants:
      cnn: {model: cnn, dense_layers: 2, learning_rate: 0.005}
      cnn-lstm: {model: cnn-lstm}
      cnn-bilstm: {model: cnn-bilstm}
    full:
      space: {stride: 1, epochs: 65}
    tiny:
      each: {data: []}
