"""Two loops over a footprint's row, as vector instructions. LLVM leaves such short loops scalar."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mas_planner.planners.routes.annealing.footprint import SPAN


def _vector(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """A pointer to SPAN numbers of a float32 array."""
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), SPAN).as_pointer())


@intrinsic
def add_row(_: Any, out: Any, at: Any, source: Any, first: Any, adding: Any) -> Any:
    """out[at : at + SPAN] ± source[first : first + SPAN]. It adds if `adding`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = _vector(context, builder, out, values[0], values[1])
        old = builder.load(target, align=4)
        new = builder.load(_vector(context, builder, source, values[2], values[3]), align=4)
        chosen = builder.select(values[4], new, builder.fneg(new))
        builder.store(builder.fadd(old, chosen), target, align=4)

    return types.void(out, types.int64, source, types.int64, types.boolean), build


@intrinsic
def row_loss_change(_: Any, weight: Any, precision: Any, change: Any, loss: Any, at: Any) -> Any:
    """Σ weight / √(precision + change) - loss, over SPAN pixels from `at`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        w, p, c, old = (
            builder.load(_vector(context, builder, weight, array, values[4]), align=4)
            for array in values[:4]
        )
        name = f"llvm.sqrt.v{SPAN}f32"
        root = builder.module.globals.get(name) or ir.Function(
            builder.module, ir.FunctionType(w.type, [w.type]), name
        )
        total = builder.fsub(builder.fdiv(w, builder.call(root, [builder.fadd(p, c)])), old)
        width = SPAN
        while width := width // 2:
            order = ir.Constant(
                ir.VectorType(ir.IntType(32), SPAN), [k ^ width for k in range(SPAN)]
            )
            total = builder.fadd(total, builder.shuffle_vector(total, total, order))
        return builder.extract_element(total, ir.Constant(ir.IntType(32), 0))

    return types.float32(weight, precision, change, loss, types.int64), build
