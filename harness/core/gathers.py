"""Keeping the vector gather instruction out of our kernels.

LLVM turns a sparse dot product into gathers on Intel's processors. Since the microcode against
"Downfall" (2023) they take two to three times as long as plain loads on many of those. Other code
that numba compiles in the same process, such as a baseline's, is left as it is.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

_FIRST_LLVM = 18  # that knows the two preferences


def avoid_gathers(dispatcher: Any) -> None:
    """Have the optimiser of this numba function treat gathers and scatters as slow."""
    codegen, compiler = dispatcher.targetctx.codegen(), dispatcher._compiler
    usual: Callable[..., Any] = compiler.compile

    def compile_without(*arguments: Any) -> Any:
        before, codegen._tm = codegen._tm, _machine(codegen) or codegen._tm
        try:
            return usual(*arguments)
        finally:
            codegen._tm = before

    compiler.compile = compile_without


@cache
def _machine(codegen: Any) -> Any:
    from llvmlite import binding

    triple = binding.get_process_triple()
    if binding.llvm_version_info[0] < _FIRST_LLVM or not triple.startswith("x86_64"):
        return None
    options: dict[str, Any] = {"opt": 3}
    codegen._customize_tm_options(options)
    options["features"] = f"{options['features']},+prefer-no-gather,+prefer-no-scatter"
    return binding.Target.from_triple(triple).create_target_machine(**options)
