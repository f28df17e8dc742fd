"""Score a run's model on the test traces, and describe it for the index."""

from collections.abc import Iterable
from datetime import UTC, datetime

from cellzoo.data.dataset import Dataset
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import ScenarioScore, evaluate
from cellzoo.models.model import Model
from cellzoo.runs.record import Run
from cellzoo.workspace import Workspace
from cellzoo.zoo.bundle import list_plug_ins, pack, unpack
from cellzoo.zoo.entry import Checksum, Entry, Files, Origin, Score, TrainingSet
from cellzoo.zoo.lineage import with_lineage

_MADE_OF_TRAINING_ROWS = ("knn", "svr")


def score_model(
    model: Model,
    dataset: Dataset,
    scenarios: Iterable[str] | None = None,
    *,
    workspace: Workspace | None = None,
) -> dict[str, Score]:
    """A model's test scores on its own dataset, as the index holds them; by default all."""
    if dataset.content_hash != model.info.data.content_hash:
        raise CellzooError(
            f"dataset {dataset.name} is not the one that trained this model: its hash differs.",
            "Restore that version with `git checkout` and `dvc checkout`, or search again.",
        )
    evaluation = evaluate(model, dataset, scenarios=scenarios, workspace=workspace)
    return {scenario: _summarise(score) for scenario, score in evaluation.scenarios.items()}


def _summarise(score: ScenarioScore) -> Score:
    soh, with_offset = score.soh, score.soh_with_offset
    return Score(
        **score.pooled.model_dump(include={"samples", "rmse", "mae", "max_error"}),
        coverage=score.coverage,
        rmse_by_temperature={key: each.rmse for key, each in score.by_temperature.items()},
        mean_std=score.mean_std,
        rest_drift=score.rest_drift,
        soh_mae=soh.mae if soh else None,
        soh_max_error=soh.max_error if soh else None,
        soh_mae_with_offset=with_offset.mae if with_offset else None,
        gaps_assumed=score.gaps_assumed or None,
        overconfident=score.overconfident,
        faulty=score.faulty,
    )


def describe(
    run: Run, number: int | None, name: str, note: str, workspace: Workspace
) -> tuple[Entry, Files]:
    """A trial's bundle, and its entry as version 1. The dataset is that of the run's workspace."""
    trial = run.best if number is None else run.trial(number)
    workspace = Workspace.nearest(run.folder) or workspace
    files = pack(with_lineage(run.model(trial.number), workspace))
    # The scores must be those of the bundle, so they come from its bytes.
    model = unpack(files, name)
    spec, data, estimator = run.record.spec, model.info.data, model.estimator
    dataset = open_dataset(spec.data, workspace)
    assert trial.best
    entry = Entry(
        name=name,
        version=1,
        published=datetime.now(UTC).replace(microsecond=0),
        note=note,
        task=model.info.task,
        family=trial.family,
        cell=data.cell.name,
        chemistry=data.cell.chemistry,
        capacity_ah=data.cell.capacity_ah,
        inputs=list(estimator.inputs),
        period_s=estimator.period_s or data.period_s,
        offline=estimator.offline,
        holds_measurements=trial.family in _MADE_OF_TRAINING_ROWS,
        data=TrainingSet(**data.model_dump(), ranges=data.profile.ranges, notes=dataset.notes),
        params=trial.params,
        search=Origin(
            run=run.name,
            created=run.record.created,
            trial=trial.number,
            searcher=spec.searcher_name,
            scheduler=spec.scheduler.name if spec.scheduler else "none",
            seed=spec.seed,
            trials=len(run.trials),
            cpu_s=round(run.cpu_s, 1),
            fine_tuned_from=spec.from_model,
            spec=spec.model_dump(mode="json"),
            space=run.record.spaces.get(trial.family, {}),
            epoch=trial.best.epoch,
            parents=trial.parents,
            commits=run.record.commits,
            machine=trial.machine,
            code=run.record.code.get(trial.family, ""),
        ),
        validation=trial.best.scores,
        scores=score_model(model, dataset, workspace=workspace),
        parameters=estimator.parameter_count,
        flops=estimator.flops,
        files={file: Checksum.of(content) for file, content in files.items()},
        libraries=run.record.versions,
        plug_ins=list_plug_ins(files),
    )
    return entry, files
