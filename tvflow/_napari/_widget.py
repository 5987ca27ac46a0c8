"""The dock widget."""

import threading
from typing import Any

import napari
from magicgui import widgets
from napari.layers import Image
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QFormLayout, QLabel, QProgressBar, QPushButton, QWidget
from superqt.utils import create_worker

from tvflow import Note
from tvflow._napari._layers import Snapshot, axes_of
from tvflow.imaging._options import CHOICES, OPTIONS

_SWITCHES = {
    "hot_pixels": "Repair hot pixels",
    "stripes": "Remove stripes",
    "temporal": "Use neighbouring frames",
    "joint": "Let channels help each other",
}
_FLOATS = "Float output"


class _Cancelled(Exception):
    """Unwinds the work at its next report of progress."""


class DenoiseWidget(QWidget):
    _progressed = Signal(int)

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = napari_viewer
        self._cancelled = threading.Event()
        self._worker: Any = None
        self.form = widgets.Container(
            widgets=[
                widgets.ComboBox(name="layer", label="Layer", choices=lambda _: self._image_layers()),
                widgets.LineEdit(name="axes", label="Axes", tooltip=OPTIONS["axes"].help),
                widgets.FloatSlider(
                    name="strength",
                    label="Strength",
                    value=1,
                    max=3,
                    step=0.05,
                    tooltip=OPTIONS["strength"].help,
                ),
                widgets.ComboBox(
                    name="encoding",
                    label="Encoding",
                    choices=CHOICES["encoding"],
                    tooltip=OPTIONS["encoding"].help,
                ),
                widgets.LineEdit(name="rho", label="ρ", tooltip=OPTIONS["rho"].help),
                widgets.LineEdit(name="lam", label="λ", tooltip=OPTIONS["lam"].help),
                *(
                    widgets.CheckBox(name=name, text=text, tooltip=OPTIONS[name].help)
                    for name, text in _SWITCHES.items()
                ),
                widgets.CheckBox(
                    name="floats", text=_FLOATS, tooltip="Keep the fractions that rounding would lose."
                ),
            ],
            labels=False,
        )
        self.button = QPushButton("Denoise")
        self.bar = QProgressBar()
        self.message = QLabel()
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        self.message.setWordWrap(True)
        self._lay_out()

        self.button.clicked.connect(self._start_or_cancel)
        self._progressed.connect(self.bar.setValue)
        self.form.layer.changed.connect(self._follow_layer)
        layers = napari_viewer.layers
        for event in (layers.events.inserted, layers.events.removed, layers.events.renamed):
            event.connect(self._list_layers)
        layers.selection.events.active.connect(self._choose_active)
        self.destroyed.connect(self._cancelled.set)
        self._choose_active()
        self._follow_layer()

    def _lay_out(self) -> None:
        for box in (self.form.rho, self.form.lam):
            box.native.setPlaceholderText("auto")
        # magicgui's own layout leaves the boxes ragged.
        layout = QFormLayout(self)
        for part in self.form:
            layout.addRow("" if isinstance(part, widgets.CheckBox) else part.label, part.native)
        for part in (self.button, self.bar, self.message):
            layout.addRow(part)
        self.bar.hide()

    def _image_layers(self) -> list[tuple[str, Image]]:
        return [(layer.name, layer) for layer in self._viewer.layers if isinstance(layer, Image)]

    def _list_layers(self, _: object = None) -> None:
        self.form.layer.reset_choices()
        self._become(self._worker)  # No change is signalled when the last layer goes.

    def _choose_active(self, _: object = None) -> None:
        self._list_layers()
        # A result becomes active when it is added, but the next try should start from the noisy layer again.
        if self._worker is None and isinstance(active := self._viewer.layers.selection.active, Image):
            self.form.layer.value = active

    def _follow_layer(self) -> None:
        layer = self.form.layer.value
        self.form.axes.value = "" if layer is None else axes_of(layer)
        self.button.setEnabled(layer is not None or self._worker is not None)

    def _start_or_cancel(self) -> None:
        if self._worker is not None:
            self._cancelled.set()
            return
        try:
            options = self._options()
        except ValueError:
            self.message.setText("Type a number for ρ and λ, or nothing for the automatic value.")
            return
        self._cancelled.clear()
        self.bar.setValue(0)
        snapshot, axes = Snapshot.of(self.form.layer.value), self.form.axes.value.strip().upper()
        callbacks = {"returned": self._add, "errored": self._explain, "finished": lambda: self._become(None)}
        worker = create_worker(
            snapshot.denoised, axes, options, self._report, _connect=callbacks, _start_thread=False
        )
        self._become(worker)
        self.message.clear()
        worker.start()

    def _options(self) -> dict[str, Any]:
        form = self.form
        options: dict[str, Any] = {name: form[name].value for name in (*_SWITCHES, "encoding")}
        options |= {box.name: float(box.value) for box in (form.rho, form.lam) if box.value.strip()}
        return options | {"strength": form.strength.value, "dtype": "float32" if form.floats.value else None}

    def _report(self, fraction: float) -> None:
        """On the worker's thread."""
        if self._cancelled.is_set():
            raise _Cancelled
        self._progressed.emit(round(100 * fraction))

    def _add(self, outcome: tuple[Snapshot, tuple[Note, ...]]) -> None:
        if self._cancelled.is_set():
            return self._explain(_Cancelled())
        result, notes = outcome
        self._viewer.add_layer(result.as_layer())
        return self.message.setText("\n\n".join(map(_in_the_widgets_words, notes)))

    def _explain(self, error: Exception) -> None:
        self.message.setText("Cancelled." if isinstance(error, _Cancelled) else f"Not denoised: {error}")

    def _become(self, worker: Any) -> None:
        self._worker = worker
        self.bar.setVisible(worker is not None)
        self.button.setText("Denoise" if worker is None else "Cancel")
        self.button.setEnabled(worker is not None or self.form.layer.value is not None)


def _in_the_widgets_words(note: Note) -> str:
    text: str = note
    if box := (_SWITCHES | {"dtype": _FLOATS}).get(note.option or ""):
        text = note._ending_in(f"tick “{box}”")
    elif note.option == "encoding":
        text = note._ending_in(f"choose “{note.value}” for Encoding")
    return f"{text[0].upper()}{text[1:]}."
