"""Adam on the asymmetric loss, for all networks of a set at once, in rounds of a few seconds.

The learning rate rises briefly and then falls in a line to zero. Most states are easy, so a share
of each batch, `focus`, is drawn from those whose advisory a network has lately got wrong.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Layer
from formal_cas.synthesis.dataset import Dataset
from formal_cas.synthesis.ensemble import Ensemble
from formal_cas.synthesis.loss import loss_gradient
from formal_cas.synthesis.scaling import INPUT_GAIN, OUTPUT_GAIN, Scaling
from formal_cas.synthesis.settings import Training

_ROUND_STEPS = 500
_WARM_UP_STEPS = 200
# A round draws its batches from this many states at most, which bounds its time and memory.
_POOL_STATES = 2**17
# With each round, the weight of an earlier mistake is multiplied by this.
_MEMORY = 0.5


class Trainer:
    def __init__(
        self, dataset: Dataset, members: Sequence[int], scaling: Scaling, settings: Training
    ) -> None:
        self._dataset, self._members = dataset, list(members)
        self._scaling, self._settings = scaling, settings
        self._random = torch.Generator().manual_seed(settings.seed)
        sizes = [len(dataset.input_names), *settings.hidden_layers, len(dataset.advisories)]
        self._ensemble = Ensemble(len(members), sizes, self._random)
        self._ensemble.parameters.grad = self._ensemble.gradient
        self._adam = torch.optim.Adam([self._ensemble.parameters], betas=(0.9, 0.99), fused=True)
        self._mistakes = torch.zeros(len(members), len(dataset.inputs))
        self._columns = [sizes[0] + 1, sizes[-1], sizes[-1]]
        self._pool: tuple[Tensor, Tensor] | None = None
        self.steps_done = 0

    def run_round(self) -> None:
        settings = self._settings
        states, rows = self._draw_pool()
        batches = self._draw_batches(states, rows)
        flat_rows = rows.flatten(0, 1)
        for batch in batches[: settings.steps - self.steps_done]:
            columns = flat_rows.index_select(0, batch.view(-1)).view(*batch.shape, -1).mT
            inputs, targets, best = torch.split(columns.contiguous(), self._columns, dim=1)
            errors = (self._ensemble.forward(inputs) * OUTPUT_GAIN).sub_(targets)
            # Adam ignores a constant factor, so this serves as the slope of the batch's mean loss.
            self._ensemble.backward(loss_gradient(errors, best, settings.asymmetry))
            share = min(
                (self.steps_done + 1) / _WARM_UP_STEPS, 1 - self.steps_done / settings.steps
            )
            self._adam.param_groups[0]["lr"] = settings.learning_rate * share
            self._adam.step()
            self.steps_done += 1
        if not self._ensemble.parameters.isfinite().all():
            raise InputError("training.learning_rate: training diverged; choose a lower rate")

    def layers(self, member: int) -> list[Layer]:
        return self._ensemble.layers(self._members.index(member))

    def state(self) -> dict[str, Any]:
        """All that the rounds to come depend on."""
        return {
            "steps_done": self.steps_done,
            "parameters": self._ensemble.parameters,
            "adam": self._adam.state_dict(),
            "random": self._random.get_state(),
            "mistakes": self._mistakes,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.steps_done = state["steps_done"]
        self._ensemble.parameters.copy_(state["parameters"])
        self._adam.load_state_dict(state["adam"])
        self._random.set_state(state["random"])
        self._mistakes.copy_(state["mistakes"])

    def _draw_pool(self) -> tuple[Tensor, Tensor]:
        """Some states, and `[network, state]` rows of inputs, a one, targets and the best flags."""
        count = len(self._dataset.inputs)
        if count > _POOL_STATES:
            states = torch.randperm(count, generator=self._random)[:_POOL_STATES]
            return states, self._rows(states)
        if self._pool is None:
            self._pool = torch.arange(count), self._rows(torch.arange(count))
        return self._pool

    def _rows(self, states: Tensor) -> Tensor:
        inputs = self._scaling.inputs(self._dataset.inputs[states.numpy()]) * INPUT_GAIN
        flags = np.eye(len(self._dataset.advisories), dtype=np.float32)
        rows = np.empty((len(self._members), len(states), sum(self._columns)), np.float32)
        for network, member in enumerate(self._members):
            scores = self._dataset.scores[member, states.numpy()]
            targets, best = self._scaling.scores(member, scores), flags[scores.argmax(axis=1)]
            rows[network] = np.column_stack([inputs, np.ones(len(states)), targets, best])
        return torch.from_numpy(rows)

    def _draw_batches(self, states: Tensor, rows: Tensor) -> Tensor:
        """Indices into the flattened rows, as `[step, network, place in the batch]`."""
        networks, size = len(self._members), self._settings.batch
        batches = torch.randint(len(states), (_ROUND_STEPS, networks, size), generator=self._random)
        focused = math.floor(size * self._settings.focus)
        if focused and self.steps_done:
            mistakes = self._mistakes[:, states] * _MEMORY + self._is_wrong(rows)
            self._mistakes[:, states] = mistakes
            # The small addend leaves a network without mistakes something to draw from.
            drawn = torch.multinomial(
                mistakes + 1e-6, _ROUND_STEPS * focused, replacement=True, generator=self._random
            )
            batches[:, :, :focused] = drawn.view(networks, _ROUND_STEPS, focused).transpose(0, 1)
        return batches + torch.arange(networks)[:, None] * len(states)

    def _is_wrong(self, rows: Tensor) -> Tensor:
        """Whether each network's advisory differs from the table's, as `[network, state]`."""
        means = self._scaling.score_means / self._scaling.score_ranges[:, None]
        offsets = torch.from_numpy(means[self._members, :, None]).float()
        wrong = []
        for chunk in torch.split(rows, self._settings.batch, dim=1):
            inputs, _, best = torch.split(chunk.mT.contiguous(), self._columns, dim=1)
            scores = (self._ensemble.forward(inputs) * OUTPUT_GAIN).add_(offsets)
            wrong.append((scores * best).sum(dim=1) < scores.amax(dim=1))
        return torch.cat(wrong, dim=1)
