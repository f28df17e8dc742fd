"""`cellzoo predict MODEL LOG` from start to exit, beside a process that only imports pandas."""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from processes import timed

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.stored.store import open_dataset

ROWS = 7200

model = sys.argv[1] if len(sys.argv) > 1 else "lg-hg2-fusion"
repeats = int(sys.argv[2]) if len(sys.argv) > 2 else 5
drive = open_dataset("sample", None).select("test", "drive")[0].signals
signals = {VOLTAGE: drive.voltage, CURRENT: drive.current, TEMPERATURE: drive.temperature}
frame = pd.DataFrame({TIME: np.arange(ROWS), **{k: np.resize(v, ROWS) for k, v in signals.items()}})

with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "log.csv")
    frame.to_csv(log, index=False, float_format="%.4f")
    commands = {
        "predict_s": ["-m", "cellzoo", "predict", model, log, "-o", Path(folder, "soc.csv")],
        "import_pandas_s": ["-c", "import pandas"],
    }
    seconds = {
        name: median(timed(*command)[1] for _ in range(repeats))
        for name, command in commands.items()
    }
print(json.dumps({"model": model, "rows": ROWS, **seconds}))
