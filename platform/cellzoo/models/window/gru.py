"""One GRU layer for the CPU, with the arithmetic and the weights of `torch.nn.GRU`.

PyTorch has a fused CPU kernel for LSTMs but none for GRUs: it records about a dozen operations
for each time step, on strided slices, and autograd replays them. Here the batch is the last axis,
so that each gate is contiguous, and all that does not depend on the step before is done for the
whole window at once. That leaves five operations a step forwards and three backwards.
"""

from typing import Any

import torch
from torch import Tensor


def gru_layer(inputs: Tensor, weights: list[Tensor]) -> Tensor:
    """Every state, from zero. Maps (time, batch, features) to (time, batch, units)."""
    return _Gru.apply(inputs.transpose(1, 2), *weights).transpose(1, 2)


class _Gru(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, inputs: Tensor, weight_ih: Tensor, weight_hh: Tensor, bias_ih: Tensor,
        bias_hh: Tensor,
    ) -> Tensor:  # fmt: skip
        inputs = inputs.contiguous()
        steps, _, batch = inputs.shape
        units = weight_hh.shape[1]
        # Four blocks: the reset gate, the update gate, the state's share of the candidate, and
        # the input's share, which becomes the candidate. The state feeds the first three.
        gated, candidate = slice(0, 2 * units), slice(2 * units, None)
        weight = torch.cat(
            [weight_ih[gated], torch.zeros_like(weight_ih[candidate]), weight_ih[candidate]]
        )
        bias = torch.cat([(bias_ih + bias_hh)[gated], bias_hh[candidate], bias_ih[candidate]])
        blocks = torch.baddbmm(bias[:, None], weight.expand(steps, -1, -1), inputs)
        states = inputs.new_empty(steps + 1, units, batch)
        state = states[0].zero_()
        for fed, gates, reset, update, recalled, new, following in zip(
            blocks[:, : 3 * units], blocks[:, gated], *blocks.split(units, 1), states[1:],
            strict=True,
        ):  # fmt: skip
            fed.addmm_(weight_hh, state)
            gates.sigmoid_()
            new.addcmul_(reset, recalled).tanh_()
            state = torch.lerp(new, state, update, out=following)
        ctx.save_for_backward(inputs, weight_ih, weight_hh, blocks, states)
        return states[1:]

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, of_outputs: Tensor) -> tuple[Tensor | None, ...]:
        inputs, weight_ih, weight_hh, blocks, states = ctx.saved_tensors
        steps, units, batch = of_outputs.shape
        reset, update, recalled, new = blocks.split(units, 1)

        # The derivative of each state by its own step's four blocks, before their activations.
        of_blocks = torch.empty_like(blocks)
        of_reset, of_update, of_recalled, of_new = of_blocks.split(units, 1)
        taken = 1 - update
        torch.addcmul(taken, taken * new, new, value=-1, out=of_new)
        torch.mul(of_new, reset, out=of_recalled)
        torch.mul(of_recalled, recalled, out=of_reset).addcmul_(of_reset, reset, value=-1)
        torch.sub(states[1:], new, out=of_update).mul_(taken)

        of_states = of_outputs.clone(memory_format=torch.contiguous_format).unbind()
        by_block = of_blocks.view(steps, 4, units, batch).unbind()
        of_fed = of_blocks[:, : 3 * units]
        fed, updates, backwards = of_fed.unbind(), update.unbind(), weight_hh.t().contiguous()
        for step in reversed(range(steps)):
            by_block[step].mul_(of_states[step])
            if step:
                of_states[step - 1].addcmul_(of_states[step], updates[step])
                of_states[step - 1].addmm_(backwards, fed[step])

        def for_inputs(rows: Tensor) -> Tensor:
            return torch.cat([rows[: 2 * units], rows[3 * units :]])

        of_inputs = None
        if ctx.needs_input_grad[0]:
            of_inputs = weight_ih[: 2 * units].t() @ of_blocks[:, : 2 * units]
            of_inputs.baddbmm_(weight_ih[2 * units :].t().expand(steps, -1, -1), of_new)
        of_bias = of_blocks.sum(0).sum(1)
        return (
            of_inputs,
            for_inputs(torch.bmm(of_blocks, inputs.transpose(1, 2)).sum(0)),
            torch.bmm(of_fed, states[:-1].transpose(1, 2)).sum(0),
            for_inputs(of_bias),
            of_bias[: 3 * units],
        )
