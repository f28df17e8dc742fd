"""Al-Alawi et al. 2024: do LSTMs for each cluster beat one LSTM?"""

import numpy as np
import plotly.graph_objects as go

from cellzoo.models.cblm import clustering
from cellzoo.models.cblm.family import cluster_points
from cellzoo.models.family import TrainingData
from cellzoo.models.window.family import WindowTable
from cellzoo.report.page import Figure, Section
from cellzoo.report.table import Table
from cellzoo.study.charts import entries_table, error_bars
from cellzoo.study.claims import Findings, beats, register_analysis
from cellzoo.study.papers.al_alawi_spikes import SWITCHINGS, extract_gate, spikes
from cellzoo.study.results import Entry, Fit, Results

_BASELINE = "one LSTM"
_PAPER = {"K-Means 2": "RMSE 0.65 against 1.70; 1.24 against 1.64 on its longer test"}


@register_analysis("al-alawi")
def analyse(results: Results) -> Findings:
    compared = [e for e in results.select("clusters") if e.labels["variant"] not in SWITCHINGS]
    automatic = results.one("clusters", variant="K-Means automatic")
    contenders = [
        results.one("clusters", variant="K-Means 2"),
        automatic,
        results.one("ablation", variant="K-Means 2"),
    ]
    claims = [
        beats(
            f"{entry.labels['variant']} beats one LSTM on {entry.labels['data']}",
            entry,
            results.one(entry.group, variant=_BASELINE),
            paper=_PAPER.get(entry.labels["variant"], ""),
        )
        for entry in contenders
    ]
    about = "Every model trains on as many windows, so each of k LSTMs gets about a kth of them."
    ablation = results.select("ablation")
    spiking = spikes(results, results.one("clusters", variant=_BASELINE))
    sections = [
        Section(
            "Clusters against one LSTM",
            [
                about,
                entries_table("clusters", compared, ["data", "variant"], caption="On drives."),
                Figure(error_bars(compared, "variant", "model")),
                _charges([results.one("clusters", variant=_BASELINE), *contenders[:2]]),
            ],
        ),
        Section(
            "How many clusters",
            [
                *(_scores(results, automatic.fits[0], method) for method in clustering.METHODS),
                _centroids(automatic.fits[0]),
            ],
        ),
        *spiking.sections,
        Section(
            "Inputs and settings",
            [
                "The paper's Tables 7 and 8: each row changes one thing in K-Means 2.",
                entries_table("ablation", ablation, ["data", "variant"]),
            ],
        ),
    ]
    return Findings([*claims, *spiking.claims], sections)


def _charges(entries: list[Entry]) -> Table:
    rows = []
    for entry in entries:
        pooled = entry.fits[0].score("charge").pooled
        rows.append([entry.labels["variant"], pooled.rmse, pooled.mae, pooled.max_error])
    header = ["variant", "test RMSE", "MAE", "max error"]
    return Table("charges", header, rows, "On held-out charges, with the first seed.")


def _scores(results: Results, fit: Fit, method: str) -> Figure:
    def compute() -> dict[str, list[float]]:
        params, seed = fit.trial.params, fit.run.record.spec.seed
        samples = WindowTable.of(params, TrainingData(fit.dataset))
        points, _ = cluster_points(samples, params["cluster_scaling"], seed)
        scores = clustering.normalised_scores(clustering.candidates(method, points, seed))
        return {name: values.tolist() for name, values in scores.items()}

    scores = results.cached([*fit.key, "scores", method], dict[str, list[float]], compute)
    mean = np.mean(list(scores.values()), axis=0)
    counts = list(clustering.CLUSTER_COUNTS)
    figure = go.Figure(layout={"xaxis_title": "clusters", "yaxis_title": "0 is best, 1 worst"})
    for name, values in scores.items():
        figure.add_scatter(name=name.replace("_", " "), x=counts, y=values, line_width=1)
    figure.add_scatter(name="mean", x=counts, y=mean, line={"color": "black", "width": 3})
    return Figure(figure, f"The mean is lowest at {counts[mean.argmin()]}.", method, half=True)


def _centroids(fit: Fit) -> Table:
    features, gate = extract_gate(fit)
    places = np.divide(gate.centroids, gate.stretch) * features.scale + features.centre
    rows = [[number, *place] for number, place in enumerate(places.tolist(), start=1)]
    return Table("centroids", ["cluster", *features.names], rows, "Those of K-Means automatic.")
