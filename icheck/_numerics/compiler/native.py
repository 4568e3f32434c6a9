"""From LLVM's language to machine code, and into memory."""

import ctypes
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import binding

from icheck._numerics.compiler.settings import processor

_ENTRY_TYPE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)  # a call releases the interpreter lock
# These take a fifth of the time of LLVM's usual passes. Unless a loop is to be vectorised, the code is as fast.
_FEW_PASSES = (
    "sroa", "always_inliner", "ipsccp", "dead_arg_elimination", "sroa", "simplify_cfg", "instruction_combine",
    "loop_rotate", "loop_unroll", "sroa", "simplify_cfg", "instruction_combine",
)  # fmt: skip
_engines: list[Any] = []  # each owns the memory of one kernel


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = processor()
    relocation = "static" if platform.machine().lower() in ("x86_64", "amd64") else "default"
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=2, reloc=relocation, jit=True)


def object_code(text: str, vectorised: bool) -> bytes:
    machine, module = _machine(), binding.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(speed_level=2))
    manager = passes.getModulePassManager() if vectorised else binding.create_new_module_pass_manager()
    for name in () if vectorised else _FEW_PASSES:
        getattr(manager, f"add_{name}_pass")()
    manager.run(module, passes)
    return bytes(machine.emit_object(module))


def load(code: bytes, name: str) -> Callable[[Any], None]:
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return _ENTRY_TYPE(engine.get_function_address(name))
