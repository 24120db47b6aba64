"""`SensitivityRun`: a run for plain values of f, and if those do not suffice, a run of swaps."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..._core.types import Floats
from ..._support import checks
from ...adaptation.polynomials import Basis
from ...io.atomic import replacing
from ...io.files import as_path
from ...measures import ProductMeasure
from ..evaluation.outputs import in_order, labelled
from ..evaluation.values import as_numbers, failure
from ..planning.sampler import base_rule
from ..problem.estimand import Estimand, Estimator
from ..problem.options import Options
from ..results.report import left_out, report, warn
from ..run import Run
from ..state.batch import Batch
from ..storage import bundle
from .from_fit import MOST_FITTED, Fits, Shares
from .inputs import Groups, independent
from .result import SensitivityResult
from .swaps import ROUNDINGS, Swaps, Units

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

ATOL = 5e-3  # with no goal
_TRIAL = 64  # points that show where the values lie, and how they spread
_REPLICATES = 8
_FIRST_N = 64  # of a fit; twice that where a marginal has a tail
_FEWEST_NODES = 2**11  # that a run of swaps takes, down to a tolerance of about `ATOL`
_BUDGET = 0.17  # of the evaluations of swaps, that a fit may take before it is seen to work
_MOST_FITTED = 2**8, 2**6  # inputs and outputs


class _SwapBatch(Batch):
    """A batch of the run of swaps, with a row for each point of each node."""

    size: int

    @classmethod
    def of(cls, inner: Batch, swaps: Swaps) -> Batch:
        own = {key: getattr(inner, key) for key in ("spans", "strand", "origin")}
        return cls._with(**own, nodes=None, size=swaps.size, _cache_source=(inner, swaps))

    @property
    def x(self) -> Floats:
        if "_cache_x" not in vars(self):
            inner, swaps = vars(self)["_cache_source"]
            self._set(_cache_x=swaps.points(inner.x).swapaxes(0, 1).reshape(len(self), -1))
        return vars(self)["_cache_x"]

    @property
    def name(self) -> str:
        return f"swaps-{super().name}"

    def __len__(self) -> int:
        return super().__len__() * self.size


class SensitivityRun:
    """Sobol' indices of a model that runs elsewhere: `ask` for nodes, and `tell` the values of f.

    The arguments are those of `sensitivity`, and the result has its bits. The members are those of
    a `Run`. Where points swap inputs, those that belong together stay in one batch, so a batch has
    at least s + 2 rows.
    """

    def __init__(
        self,
        measure: Any,
        *,
        atol: ArrayLike | None = None,
        n: int | None = None,
        rng: Any = None,
        confidence: float = 0.95,
        max_n: int = 2**30,
        groups: Mapping[Any, Any] | None = None,
        second: bool = False,
        adapt: bool | None = None,
        nan_policy: str = "raise",
        workers: int | None = None,
    ) -> None:
        product = independent(measure)
        self._prepare(product, Groups.checked(groups, second, measure, product))
        adapt = None if adapt is None else checks.flag("adapt", adapt)
        shared = {
            "confidence": confidence,
            "max_n": max_n,
            "nan_policy": nan_policy,
            "workers": workers,
        }
        own: dict[str, Any] = {
            "measure": product.repeated(2),
            "n": n,
            "atol": self._tolerance(atol, n),
            "of": self.swaps,
        }
        own |= {
            "replicates": None if n is None else _REPLICATES,
            "rng": rng,
            "adapt": None if adapt else adapt,
        }
        options = Options.checked(shared | own)
        swapped = Run.from_options(options)
        if adapt and product.s <= _MOST_FITTED[0]:
            first = options.goal.n or min(_FIRST_N << (not product.is_bounded), options.goal.max_n)
            own = {"n": first, "replicates": _REPLICATES, "rng": options.generator}
        else:
            rule = base_rule(None, product.s).randomize(rng=0)
            own = {"rule": rule, "n": _TRIAL + (product.s == _TRIAL)}
        plain = Options.checked(shared | own | {"measure": product, "center": True})
        plain = plain._replace(
            estimand=plain.estimand._replace(estimator=Estimator()), seeded=options.seeded
        )
        self.runs = [Run.from_options(plain), swapped]

    def _prepare(self, product: ProductMeasure, groups: Groups) -> None:
        self.product, self.swaps = product, Swaps(groups)
        self.info: dict[str, Any] = {}
        self._fits: Fits | None = None
        self._shares: tuple[int, Shares] | None = None

    def _tolerance(self, atol: Any, n: Any) -> Floats | None:
        """Return it for all that `Swaps` gives. A pair takes the larger of its two."""
        if atol is None and n is not None:
            return None
        given = checks.reals("atol", ATOL if atol is None else atol, None, 0)
        count, (i, j) = len(self.swaps.groups.members), self.swaps.groups.pairs
        if given.ndim and given.shape[-1] != count:
            raise ValueError(
                f"atol has the shape {given.shape}, but there are {count} indices of each kind"
            )
        each = np.broadcast_to(given, (*given.shape[:-1], count))
        free = np.full((*each.shape[:-1], 2), np.inf)
        return np.concatenate([each, each, np.maximum(each[..., i], each[..., j]), free], axis=-1)

    def _values(self) -> Floats:
        """Return the plain values, in the shape (replicates, n, outputs); NaN where f failed."""
        state = self.runs[0].plain_state
        assert state.accumulator.kept is not None
        return state.accumulator.kept[:, : state.n, :-1]

    def _from_fit(self) -> Shares | None:
        """Return the indices that the plain values give, if they are meant for a fit."""
        state, y, units = self.runs[0].plain_state, self._values(), self.swaps.units
        if len(y) == 1 or y.shape[2] > _MOST_FITTED[1] or units is None:
            return None
        if self._shares is None or self._shares[0] != state.n:
            self._fits = self._fits or Fits(Basis.of(self.product.laws), self.swaps.groups)
            points = state.sampler.rules(state.n).points(state.n, center=True)
            y = (y - units.center.ravel()) / units.scale.ravel()
            confidence = self.runs[1].goal.confidence
            shares = self._fits.shares(
                points, self.product.ppf(points), y, units.noise.ravel(), confidence
            )
            self._shares = state.n, Shares._make(x.reshape(*units.center.shape, -1) for x in shares)
        return self._shares[1]

    def _excess(self, shares: Shares) -> float:
        """Return the largest ratio of an index's error to its tolerance."""
        goal = self.runs[1].goal
        errors = np.maximum(shares.high - shares.estimate, shares.estimate - shares.low)
        return float((errors / goal.tolerance(errors)).max()) if goal.has_tolerance else 0.0

    def _is_worth_more(self, shares: Shares) -> bool:
        """Tell whether the fit should get twice the values, or give way to swaps."""
        goal, n = self.runs[1].goal, self.runs[0].plain_state.n
        atol = float(goal.absolute.min())
        swaps = _FEWEST_NODES * max(ATOL / atol, 1) * self.swaps.size
        if 2 * n > goal.max_n or (shares.unexplained.max() > atol and n >= MOST_FITTED):
            return False
        # Once the polynomial is good enough, the error falls at least as that of Monte Carlo.
        sure = (
            shares.unexplained.max() < atol / 2
            and _REPLICATES * n * self._excess(shares) ** 2 < swaps
        )
        return bool(sure or 2 * n * _REPLICATES <= _BUDGET * swaps)

    def current(self) -> Run | None:
        """Return the run that wants values, if any; for pydnet's own packages."""
        plain, swapped = self.runs
        while plain.done:
            if self.swaps.units is None:
                first = self._values()[:, : _FIRST_N + 1].reshape(-1, *(plain.shape or ()))
                first = first[~np.isnan(first).reshape(len(first), -1).any(axis=1)]
                if not len(first):
                    raise ValueError(f"f failed at all of the first {plain.told} nodes")
                self.swaps.units = Units.of(first, plain.plain_state.accumulator.precision)
                swapped.goal.check_shape((*first.shape[1:], *swapped.goal.absolute.shape[-1:]))
            if not self._is_swapping and (shares := self._from_fit()):
                if self._excess(shares) <= 1:
                    return None
                if self._is_worth_more(shares):
                    plain.refine(n=2 * plain.plain_state.n)
                    continue
            return None if swapped.done else swapped
        return plain

    @property
    def _is_swapping(self) -> bool:
        return bool(self.runs[1].told or self.runs[1].pending)

    @property
    def done(self) -> bool:
        """Whether the run wants no more values."""
        return self.current() is None

    @property
    def told(self) -> int:
        """The number of values that have been told."""
        return self.runs[0].told + self.runs[1].told * self.swaps.size

    @property
    def wanted(self) -> int:
        """The number of values that the run is sure to need still, pending ones included."""
        run = self.current()
        return 0 if run is None else run.wanted * (self.swaps.size if run is self.runs[1] else 1)

    @property
    def pending(self) -> tuple[Batch, ...]:
        """The batches that were asked for and not told."""
        return *self.runs[0].pending, *(_SwapBatch.of(x, self.swaps) for x in self.runs[1].pending)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the value at one node, once any is told."""
        return self.runs[0].shape

    @property
    def names(self) -> tuple[str, ...] | None:
        """Those of the inputs, if the measure has any."""
        return self.product.names

    @property
    def outputs(self) -> tuple[str, ...] | None:
        """The names of the outputs, if the values that were told had any."""
        return self.runs[0].outputs

    def ask(self, size: int | None = None) -> Batch | None:
        """Return the next batch, or None if nothing is wanted until pending values come in."""
        if (run := self.current()) is not self.runs[1]:
            return None if run is None else run.ask(size)
        rows = 2**20 // self.product.s if size is None else checks.count("size", size, 1)
        batch = run.ask(max(rows // self.swaps.size, 1))
        return batch and _SwapBatch.of(batch, self.swaps)

    def tell(self, batch: Batch, values: Any, *, keep_good: bool = False) -> None:
        """Take the values of f at the rows of a batch, as `Run.tell` does."""
        if not isinstance(batch, _SwapBatch):
            return self.runs[0].tell(batch, values, keep_good=keep_good)
        self.current()
        y = as_numbers(in_order(labelled(values), self.outputs).values, "tell got")
        if y.shape[:1] != (len(batch),):
            raise ValueError(
                f"tell got the shape {y.shape} for {len(batch)} nodes, and not ({len(batch)}, ...)"
            )
        products = self.swaps.products(y.reshape(-1, batch.size, *y.shape[1:]).swapaxes(0, 1))
        if products.failed and not keep_good and not self.runs[1].plain_state.estimand.omit:
            k = int(np.argmin(np.isfinite(y).reshape(len(y), -1).all(axis=1)))
            raise failure(y[k], batch.x[k], "tell got", ("", f", row {k} of the batch"))
        inner = Batch(batch.spans, batch.strand, batch.origin, None)  # type: ignore[arg-type]
        self.runs[1].tell(inner, products, keep_good=keep_good)

    def refine(
        self, *, atol: ArrayLike | None = None, n: int | None = None, max_n: int | None = None
    ) -> None:
        """Replace the goal, keeping every value; see `Run.refine`."""
        tolerance = None if atol is None else self._tolerance(atol, None)
        fitted = not self._is_swapping and self.runs[0].plain_state.sampler.replicates > 1
        self.runs[1].refine(atol=tolerance, n=n, max_n=max_n)
        if fitted and n is not None and n > self.runs[0].plain_state.n:
            self.runs[0].refine(n=n)

    def encoded(self) -> bytes:
        """Return the file of `save`; for pydnet's own packages."""
        settings = {
            "kind": "sensitivity",
            "groups": self.swaps.groups.describe(),
            "info": self.info,
        }
        return bundle.encoded(settings, [run.encoded() for run in self.runs])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to an HDF5 file, without pickles. A failure leaves the old file whole."""
        data = self.encoded()
        with replacing(as_path(path)) as stream:
            stream.write(data)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], measure: Any, *, workers: int | None = None
    ) -> Self:
        """Read a saved run. The file cannot hold the measure, but refuses any other."""
        file = bundle.read(as_path(path)).expect("sensitivity")
        run = object.__new__(cls)
        product = independent(measure)
        plain = Run.from_saved(file.runs[0], product, Estimand(estimator=Estimator()), workers)
        members, names, second = (file.settings["groups"][key] for key in Groups._fields)
        groups = Groups.checked(dict(enumerate(members)), second, None, product)
        SensitivityRun._prepare(run, product, groups._replace(names=names and tuple(names)))
        run.runs = [
            plain,
            Run.from_saved(file.runs[1], product.repeated(2), Estimand(run.swaps), workers),
        ]
        run.info = file.settings["info"]
        return run

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Take over the values of a saved run, and keep this run's own goal; see `Run.resume`."""
        file = bundle.read(as_path(path))
        if file.kind == "run" and not file.runs[0].estimand["of"]:
            file.expect("sensitivity")
        # Release 0.2 saved only the run of swaps, for single inputs.
        single = {"members": [[i] for i in range(self.product.s)], "second": False}
        *plain, swapped = file.expect("sensitivity", "run").runs
        stored, own = file.settings.get("groups", single), self.swaps.groups.describe()
        if any(stored[key] != own[key] for key in single):
            raise swapped.refusal("choice of groups or second", f"it has {checks.show(stored)}")
        if plain:
            if (plain[0].states[0].keys is None) != (self.runs[0].plain_state.sampler.keys is None):
                raise swapped.refusal("value of adapt", "only one of them fits a polynomial")
            n = self.runs[0].plain_state.n
            self.runs[0].adopt(plain[0], with_goal=plain[0].states[0].n > n)
        self.runs[1].adopt(swapped)
        self.info = file.settings.get("info", {})

    def result(self) -> SensitivityResult:
        """Return the result of a run that is done. It warns as `sensitivity` does."""
        if not self.done:
            raise ValueError(f"the run is not done: it wants {self.wanted} more values")
        (plain, swapped), units = self.runs, self.swaps.units
        assert units is not None
        goal, notes, failed = swapped.goal, list[str](), plain.failed + swapped.failed
        if self._is_swapping or not (shares := self._from_fit()):
            result = report(swapped.ending()._replace(failed=0))
            assert result.interval is not None
            arrays, converged = (result.estimate, *result.interval), result.converged
            notes += [x for x in result.notes if "final rule" not in x]
            method = f"pairs of points that swap inputs, from {result.method}"
        else:
            arrays, converged = shares[:3], True
            rest = shares.unexplained.max()
            method = f"a fitted polynomial, which leaves at most {rest:.1g} of the variance"
        alarms = [
            f"{x}. The inputs are then not quite independent" for x in left_out(failed, self.told)
        ]
        variance = arrays[0][..., -1]
        if not (variance > 0).all():
            notes.append(
                "an output had the same value at all nodes, up to rounding, and its indices are "
                "given as 0"
            )
        with np.errstate(all="ignore"):
            blurred = np.where(variance > 0, units.noise / variance, 0).max() / ROUNDINGS**2
            mean = units.center + units.scale * arrays[0][..., -2]
            variance = units.scale * variance * units.scale
        if blurred > (goal.absolute.min() if goal.has_tolerance else ATOL):
            alarms.append(
                "an output varies so little that the rounding of its values may move its indices "
                f"by {blurred:.1g}; subtract a typical value within f, or use float64"
            )
        if alarms:
            warn(". Also, ".join(alarms))
        groups = self.swaps.groups
        count, (i, j) = len(groups.members), groups.pairs
        first, total, pairs = np.split(np.array(arrays)[..., :-2], [count, 2 * count], axis=-1)
        second = np.zeros((*first.shape, count * groups.second))
        second[..., i, j] = second[..., j, i] = pairs
        return SensitivityResult(
            first[0],
            total[0],
            (first[1], first[2]),
            (total[1], total[2]),
            mean[()],
            variance[()],
            self.told,
            converged,
            goal.confidence,
            (*notes, *alarms),
            second[0] if groups.second else None,
            (second[1], second[2]) if groups.second else None,
            groups.names,
            self.outputs,
            method,
            failed,
            goal.has_tolerance,
        )

    def __repr__(self) -> str:
        state = "done" if self.done else f"{self.wanted} wanted"
        return f"SensitivityRun({self.told} values told, {state})"
