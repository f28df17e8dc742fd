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
    def backward(ctx: Any, grad_output: Tensor) -> tuple[Tensor | None, ...]:
        inputs, weight_ih, weight_hh, blocks, states = ctx.saved_tensors
        steps, units, batch = grad_output.shape
        reset, update, recalled, new = blocks.split(units, 1)

        # The derivative of each state by its own step's four blocks, before their activations.
        grad_blocks = torch.empty_like(blocks)
        grad_reset, grad_update, grad_recalled, grad_new = grad_blocks.split(units, 1)
        taken = 1 - update
        torch.addcmul(taken, taken * new, new, value=-1, out=grad_new)
        torch.mul(grad_new, reset, out=grad_recalled)
        torch.mul(grad_recalled, recalled, out=grad_reset).addcmul_(grad_reset, reset, value=-1)
        torch.sub(states[1:], new, out=grad_update).mul_(taken)

        grad_states = grad_output.clone(memory_format=torch.contiguous_format).unbind()
        by_block = grad_blocks.view(steps, 4, units, batch).unbind()
        grad_fed = grad_blocks[:, : 3 * units]
        fed, updates, backwards = grad_fed.unbind(), update.unbind(), weight_hh.t().contiguous()
        for step in reversed(range(steps)):
            by_block[step].mul_(grad_states[step])
            if step:
                grad_states[step - 1].addcmul_(grad_states[step], updates[step])
                grad_states[step - 1].addmm_(backwards, fed[step])

        def for_inputs(rows: Tensor) -> Tensor:
            return torch.cat([rows[: 2 * units], rows[3 * units :]])

        grad_inputs = None
        if ctx.needs_input_grad[0]:
            grad_inputs = weight_ih[: 2 * units].t() @ grad_blocks[:, : 2 * units]
            grad_inputs.baddbmm_(weight_ih[2 * units :].t().expand(steps, -1, -1), grad_new)
        grad_bias = grad_blocks.sum(0).sum(1)
        return (
            grad_inputs,
            for_inputs(torch.bmm(grad_blocks, inputs.transpose(1, 2)).sum(0)),
            torch.bmm(grad_fed, states[:-1].transpose(1, 2)).sum(0),
            for_inputs(grad_bias),
            grad_bias[: 3 * units],
        )
