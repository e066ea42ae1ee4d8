"""Stable-Baselines3's `.zip` as a policy, without running any code that the file holds.

Its loader unpickles the policy's class, its settings and its spaces. The file also describes each
of them in text, from which the standard policies are built again here. Only weights are loaded.
That text rounds arrays as NumPy printed them, so their bytes are picked out of the pickles, which
are scanned and never run.
"""

import base64
import io
import json
import pickle
import pickletools
import re
import zipfile
import zlib
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from ...support.errors import InputError

_POLICIES = {
    "stable_baselines3.common.policies": "ActorCriticPolicy",
    "stable_baselines3.sac.policies": "SACPolicy",
    "stable_baselines3.td3.policies": "TD3Policy",
    "stable_baselines3.dqn.policies": "DQNPolicy",
}
_UNUSED = (":type:", ":serialized:", "optimizer_class", "optimizer_kwargs", "device")
_MISREAD = (AssertionError, AttributeError, LookupError, TypeError, ValueError)
_KEPT = (
    *("action_mode", "training_time", "gae_lambda", "_last_original_obs"),
    *("seed", "n_envs", "num_timesteps"),
)


def load_zip(path: Path) -> Any:
    """The `MlpPolicy` of PPO, A2C, SAC, TD3, DDPG or DQN."""
    if not path.is_file():
        raise InputError(f"Policy {str(path)!r}: there is no such file")
    try:
        import stable_baselines3  # noqa: F401
        import torch
    except ImportError:
        raise InputError(
            f"{path} needs Stable-Baselines3, which comes with the extra `train`. "
            'In storagegym\'s folder, run: pip install ".[train]"'
        ) from None
    try:
        with zipfile.ZipFile(path) as archive:
            data, weights = json.loads(archive.read("data")), archive.read("policy.pth")
        policy = _build(data)
        policy.load_state_dict(torch.load(io.BytesIO(weights), "cpu", weights_only=True))
    except NotImplementedError as part:
        raise InputError(
            f"{path} has {part}, which only the code in the file can build. If you trust it, "
            "load it with Stable-Baselines3 and enter the model, or a function that returns it"
        ) from None
    except pickle.UnpicklingError:
        raise InputError(f"{path} holds more than weights where its weights should be") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, *_MISREAD) as error:
        raise InputError(f"{path} is damaged, or no model of Stable-Baselines3: {error}") from None
    vars(policy).update({key: data[key] for key in _KEPT if key in data})
    policy._last_obs = _last_observation(data.get("_last_obs"), policy.observation_space)
    return policy


def _build(data: dict[str, Any]) -> Any:
    about, written = data["policy_class"], data["policy_kwargs"]
    name = _POLICIES.get(about["__module__"])
    if not about.get("__init__", "").startswith(f"<function {name}.__init__ "):
        raise NotImplementedError("a policy class other than MlpPolicy")
    settings = {key: _setting(key, text) for key, text in written.items() if key not in _UNUSED}
    if name == "ActorCriticPolicy":
        settings["use_sde"] = data["use_sde"]
    kind = getattr(import_module(about["__module__"]), str(name))
    observations, actions = _space(data["observation_space"]), _space(data["action_space"])
    with import_module("torch").random.fork_rng([]):  # the caller's random numbers stay the same
        return kind(observations, actions, lambda _: 0.0, **settings)


def _setting(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    for module in ("torch.nn.modules.activation", "stable_baselines3.common.torch_layers"):
        if found := re.fullmatch(rf"<class '{re.escape(module)}\.(\w+)'>", value):
            return getattr(import_module(module), found[1])
    raise NotImplementedError(f"its own {key}")


def _space(about: dict[str, Any]) -> spaces.Space[Any]:
    kind, shape = about[":type:"].rpartition(".")[2].strip("'>"), tuple(about.get("_shape") or ())
    if kind == "Box":
        dtype = np.dtype(about["dtype"]).type
        low, high = (_field(about, end, dtype, shape) for end in ("low", "high"))
        return spaces.Box(low, high, dtype=dtype)
    if kind == "Discrete":
        return spaces.Discrete(int(about["n"]), start=int(about["start"]))
    if kind == "MultiDiscrete":
        return spaces.MultiDiscrete(_field(about, "nvec", np.dtype(about["dtype"]).type, shape))
    raise NotImplementedError(f"a space of type {kind}")


def _field(about: dict[str, Any], name: str, dtype: Any, shape: tuple[int, ...]) -> Any:
    """An array of a space: exact if its bytes can be found, and otherwise as it was printed."""
    stored = _stored_bytes(about, after=name)
    if len(stored) == np.prod(shape) * np.dtype(dtype).itemsize:
        return np.frombuffer(stored, dtype).reshape(shape)
    return _numbers(about[name], shape).astype(dtype)


def _last_observation(about: Any, space: spaces.Space[Any]) -> Any:
    """The batch that the model last got in training, or None."""
    try:
        batch = np.frombuffer(_stored_bytes(about), space.dtype).reshape(-1, *space.shape or ())
    except _MISREAD:
        return None
    return batch if batch.size else None


def _stored_bytes(about: dict[str, Any], after: str | None = None) -> bytes:
    """The first array's data in a pickle, or in what follows a name there. Empty if none is."""
    reached = after is None
    with suppress(*_MISREAD):
        for _, value, _ in pickletools.genops(base64.b64decode(about[":serialized:"])):
            if reached and isinstance(value, bytes | bytearray) and value != b"b":  # NumPy's filler
                return bytes(value)
            reached |= value == after
    return b""


def _numbers(text: str, shape: tuple[int, ...]) -> Any:
    """An array from NumPy's text. That of a long one has only its ends, of which one serves."""
    words = re.findall(r"[^\s\[\]]+", text)
    return (
        np.full(shape, float(words[0])) if "..." in words else np.array(words, float).reshape(shape)
    )
