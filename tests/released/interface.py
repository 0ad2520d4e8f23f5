"""Describe the public interface, and say what it has lost since the release."""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path
from unittest import mock

from mne_posthoc.cli import main

PATH = Path(__file__).with_name("interface.json")
PARTS = (
    "cli covariance datasets decoding encoding evaluation features io patterns "
    "preprocessing report viz"
)
MODULES = ["mne_posthoc", *(f"mne_posthoc.{part}" for part in PARTS.split())]
# Inherited from scikit-learn, and yet part of how the classes are used.
INHERITED = {"fit_transform", "get_params", "score", "set_params"}


def describe_parameters(function):
    found = {}
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        if one.name.startswith("_"):
            continue
        words = [one.kind.name.lower()]
        if one.kind <= one.POSITIONAL_OR_KEYWORD:
            words.append(f"at {position}")
        if one.default is not one.empty:
            words.append(f"default {one.default!r}")
        elif one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            words.append("required")
        found[one.name] = ", ".join(words)
    return found


def describe_class(cls, prefix):
    names = {name for name in dir(cls) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {f.name for f in dataclasses.fields(cls) if f.name[0] != "_"}
    found = {}
    for name in sorted(names):
        member = getattr(cls, name, None)
        if not inspect.isroutine(member):
            found[f"{prefix}.{name}"] = {}
        elif member.__module__.startswith("mne_posthoc") or name in INHERITED:
            found[f"{prefix}.{name}()"] = describe_parameters(member)
    return found


def get_parser():
    """Catch the parser that the command makes."""
    with mock.patch.object(
        argparse.ArgumentParser, "print_help", autospec=True
    ) as show:
        main([])
    return show.call_args.args[0]


def describe_command(parser, name="mne-posthoc"):
    found = {name: {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, own in action.choices.items():
                found |= describe_command(own, f"{name} {command}")
            continue
        words = f"nargs {action.nargs}, default {action.default!r}"
        position = sum(not flag.startswith("-") for flag in found[name])
        for flag in action.option_strings or [f"argument {position}"]:
            found[name][flag] = words + ", required" * action.required
            for choice in action.choices or []:
                found[name][f"{flag} {choice}"] = "choice"
    return found


def describe():
    """Map each public name and each command to its parameters or flags."""
    found, seen = {}, set()
    for path in MODULES:
        module = importlib.import_module(path)
        for name in sorted(module.__all__):
            member, full = getattr(module, name), f"{path}.{name}"
            found[full] = {}
            if callable(member) and member not in seen:
                seen.add(member)
                found[full] = describe_parameters(member)
                if inspect.isclass(member):
                    found |= describe_class(member, full)
    return found | describe_command(get_parser())


def losses(today, released):
    """Yield a line for each change that could break a caller."""
    for name, old in released.items():
        if name not in today:
            yield f"{name}: is missing"
            continue
        for key, words in old.items():
            now = today[name].get(key, "missing")
            became_optional = now.startswith(words.replace("required", "default"))
            if now != words and not (words.endswith("required") and became_optional):
                yield f"{name}, {key}: is {now}; was {words}"
        for key, words in today[name].items():
            if old and key not in old and words.endswith("required"):
                yield f"{name}, {key}: is new and required"
