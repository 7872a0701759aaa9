"""Keeping a redraw quick however many views are open.

Each visited section stays in the page, which comes to hold thousands of Bokeh models, and Bokeh goes through all of
them for every message and every new layer.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence, Set
from importlib import import_module
from typing import Any

from bokeh.core.serialization import Deserializer, Serializer
from bokeh.document.models import DocumentModelManager
from bokeh.model import Model
from bokeh.model.util import visit_immediate_value_references

_PARTS = "_stmodels_parts"


def skip_unchanged_models() -> None:
    """Make each model remember which others it holds until it changes, and look up only those that a message names."""
    announce = Model.trigger

    @functools.wraps(announce)
    def forget_and_announce(model: Model, *arguments: Any, **options: Any) -> None:
        vars(model).pop(_PARTS, None)
        announce(model, *arguments, **options)

    Model.trigger, Model.references = forget_and_announce, _references
    messages: Any = import_module("bokeh.protocol.messages.patch_doc")
    if getattr(messages, "Serializer", None) is Serializer:
        messages.Serializer = _LookingUp
        DocumentModelManager.synced_references = property(_Sent)
    documents: Any = import_module("bokeh.document.document")
    documents.Deserializer = _Finding


def _references(root: Model) -> set[Model]:
    found, waiting = {root}, [root]
    while waiting:
        model = waiting.pop()
        if (parts := vars(model).get(_PARTS)) is None:
            parts = set()
            visit_immediate_value_references(model, parts.add)
            vars(model)[_PARTS] = parts
        fresh = parts - found
        found |= fresh
        waiting += fresh
    return found


class _Sent(Set[Model]):
    """The models that the browser has."""

    def __init__(self, models: DocumentModelManager) -> None:
        self._models, self._unsent = models, set(models._new_models)

    def __contains__(self, model: object) -> bool:
        return isinstance(model, Model) and self._models.get_by_id(model.id) is model and model not in self._unsent

    def __iter__(self) -> Iterator[Model]:
        return (model for model in self._models if model not in self._unsent)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class _Finding(Deserializer):
    def __init__(self, references: Sequence[Model] | None = None, **options: Any) -> None:
        """`references` are all the models of one page, which has them by id already.

        It takes a copy: a model that is added in answer to the message must not count as one that the browser has.
        """
        super().__init__(**options)
        if references:
            self._references = dict(references[0].document.models._models)


class _LookingUp(Serializer):
    def __init__(self, *, references: Set[Model], **options: Any) -> None:
        super().__init__(**options)
        self._sent = references

    def _encode_list(self, items: list[Any]) -> Any:
        """A map's shapes and names are thousands of texts, which need no looking into."""
        return list(items) if all(type(item) is str for item in items) else super()._encode_list(items)

    def has_ref(self, value: Any) -> bool:
        return self.get_ref(value) is not None

    def get_ref(self, value: Any) -> Any:
        return value.ref if value in self._sent else super().get_ref(value)
