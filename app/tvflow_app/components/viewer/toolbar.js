// The controls under the picture. They change the view, and call `viewer.refresh`.

const AXIS_NAMES = { Z: "Slice", T: "Frame", C: "Channel", Y: "Row", X: "Column" };
const PROFILE_POINTS = 1500;

const press = (button, pressed) => button.setAttribute("aria-pressed", Boolean(pressed));

class Toolbar {
  constructor(viewer) {
    Object.assign(this, { viewer, view: viewer.view, find: viewer.find });
    const { view, find } = this;
    const { image } = viewer.planes;
    this.switches = [];
    const bind = (button, isOn, act) => {
      button.onclick = () => (act(), viewer.refresh());
      this.switches.push([button, isOn]);
      return button;
    };
    for (const button of viewer.root.querySelectorAll(".zooms button")) {
      bind(button, () => view.zoom === Number(button.value), () => (view.zoom = Number(button.value)));
    }
    for (const button of find(".modes").children) {
      bind(button, () => view.mode === button.value, () => (view.mode = button.value));
    }
    for (const button of viewer.root.querySelectorAll(".sections [value]")) {
      bind(button, () => view.section === button.value, () => this.turn({ section: button.value }));
    }
    bind(find(".projection"), () => view.projected, () => this.project());
    bind(find(".contrast-switch"), () => view.adjusting, () => (view.adjusting = !view.adjusting));
    bind(find(".profile-switch"), () => view.profiling, () => (view.line = (view.profiling = !view.profiling) && this.firstLine()));
    find(".sections").hidden = !(image.sizes.Z > 1);

    const channel = (index, ...label) =>
      bind(element("button", {}, ...label), () => view.channel === index, () => (view.channel = index));
    const each = image.channels.map(({ name, colour }, index) => channel(index, dot(colour), name));
    find(".channels").replaceChildren(...(image.separate ? [channel(null, "Composite"), ...each] : []));

    this.histograms = (image.separate ? image.channels : [{}]).map((each, index) =>
      new Histogram(each, image.whole, (points) => {
        const isValid = points[0] < points[1];
        this.refuse(isValid ? "" : "The black point must be a number below the white point.");
        if (isValid) Object.assign(view, { points: view.points.with(index, points), adjusted: true });
        else view.points = structuredClone(view.points); // The boxes then show the old values again.
        viewer.refresh();
      }),
    );
    const reset = (label, choose, adjusted) =>
      element("button", { onclick: () => (choose(), (view.adjusted = adjusted), this.refuse(""), viewer.refresh()) }, label);
    find(".contrast").replaceChildren(
      element("div", { class: "points" }, ...this.histograms.flatMap((histogram) => histogram.parts)),
      element(
        "div", { class: "choice" },
        reset("Auto", () => viewer.choosePoints(), false),
        reset("Full range", () => (view.points = image.extremes), true),
      ),
      element("span", { class: "refusal", role: "alert" }),
    );
  }

  refuse(reason) {
    this.find(".refusal").textContent = reason;
  }

  turn(changes) {
    Object.assign(this.view, changes, { line: null, profiling: false });
  }

  // A projection is brighter than its planes, so it has automatic points of its own.
  project() {
    const { view, viewer } = this;
    this.turn({ projected: !view.projected });
    if (view.adjusted || viewer.planes.image.keepsRange) return;
    if (view.projected) view.pointsOfPlanes = view.points;
    else view.points = view.pointsOfPlanes ?? view.points;
    view.wantsPoints = view.projected || !view.pointsOfPlanes;
  }

  firstLine() {
    const [height, width] = this.view.room;
    const inside = (point) => point.map((at, axis) => clamp(at, 0.5, this.view.shape[axis] - 0.5));
    return [0.25, 0.75].map((part) => inside(this.view.inImage([0.4 * height, part * width])));
  }

  show() {
    const { view, find, viewer } = this;
    for (const [button, isOn] of this.switches) press(button, isOn());
    find(".caption").textContent = viewer.planes.image.caption;
    const isListed = [0, 1, 2, 4].includes(view.zoom);
    find(".zoom").textContent = isListed ? "" : `${Math.round(100 * view.zoom)}%`;
    find(".contrast").hidden = !view.adjusting || !view.points;
    if (!find(".contrast").hidden) {
      viewer.samples().forEach((sample, index) => this.histograms[index].show(view.points[index], sample));
    }
    this.showSliders();
    this.showReadout();
    find(".plots").replaceChildren(...(view.line ? [this.profile()] : []), ...this.curves());
  }

  showSliders() {
    const { view, viewer } = this;
    const { image } = viewer.planes;
    const letters = view.pagedAxes(image);
    if (`${letters}` !== `${this.letters}`) {
      this.letters = letters;
      this.find(".sliders").replaceChildren(...letters.map((letter) => this.slider(letter)));
    }
    letters.forEach((letter, index) => {
      const row = this.find(".sliders").children[index];
      const [at, size] = [view.position[letter], image.sizes[letter]];
      const text = image.times ? image.times[at] : `${at} / ${size - 1}`;
      Object.assign(row.querySelector("input"), { max: size - 1, value: at, ariaValueText: text });
      row.querySelector("output").textContent = text;
      const label = viewer.playing ? "Pause" : "Play";
      if (letter === viewer.playedAxis && row.querySelector("button").textContent !== label) {
        row.querySelector("button").textContent = label;
      }
    });
  }

  slider(letter) {
    const { view, viewer } = this;
    const name = viewer.planes.image.times ? "Time t" : (AXIS_NAMES[letter] ?? "Page");
    const oninput = (event) => {
      view.position[letter] = event.target.valueAsNumber;
      if (letter === viewer.playedAxis) viewer.play(false);
      viewer.refresh();
    };
    const play = element("div", { class: "choice" }, element("button", { onclick: () => viewer.play(!viewer.playing) }));
    return element(
      "div", { class: "slider" },
      ...(letter === viewer.playedAxis ? [play] : []),
      name,
      element("input", { type: "range", "aria-label": name, oninput }),
      element("output", { "aria-hidden": true }),
    );
  }

  showReadout() {
    const { view, viewer } = this;
    const point = viewer.pointer && view.inImage(viewer.pointer);
    const [before, after] = SIDES.map((side) => point && viewer.planes.valuesAt(side, point));
    const readout = this.find(".readout");
    readout.hidden = !before;
    if (!before) return;
    const listed = (values) => viewer.shownChannels().map((index) => digits(values[index], 4)).join(", ");
    const place = [1, 0].map((axis) => `${view.section[axis].toLowerCase()} ${Math.floor(point[axis])}`);
    readout.textContent = `${place.join(", ")}${this.means()}: ${listed(before)} → ${after ? listed(after) : "…"}`;
  }

  means() {
    const [rows, columns] = this.view.steps;
    return rows * columns > 1 ? `, mean of ${columns} × ${rows}` : "";
  }

  profile() {
    const { view, viewer } = this;
    const [start, stop] = view.line;
    const length = Math.hypot(stop[0] - start[0], stop[1] - start[1]);
    const count = clamp(Math.round(length) + 1, 2, PROFILE_POINTS);
    const points = range(count).map((at) => start.map((from, axis) => from + ((stop[axis] - from) * at) / (count - 1)));
    const shown = viewer.shownChannels();
    const curves = SIDES.flatMap((side) => {
      const values = points.map((point) => viewer.planes.valuesAt(side, point));
      return shown.map((index) => {
        const own = `color-mix(in srgb, rgb(${viewer.planes.image.channels[index].colour}) 70%, #777)`;
        const colour = shown.length > 1 ? own : "var(--st-primary-color)";
        const faint = `color-mix(in srgb, ${shown.length > 1 ? own : "var(--st-text-color)"} 40%, transparent)`;
        const pen = side === "after" ? { colour, width: 2 } : { colour: faint, width: 1 };
        return { values: values.map((each) => each?.[index]), ...pen };
      });
    });
    const title = `Profile${this.means()}: thin before, bold after. Drag on the picture for another line.`;
    return plot(title, curves, ["0", this.lengthOfLine()]);
  }

  lengthOfLine() {
    const { line: [start, stop], section } = this.view;
    const [down, across] = stop.map((at, axis) => Math.abs(at - start[axis]));
    if (section[0] !== "Z") return `${Math.round(Math.hypot(down, across))} pixels`;
    const parts = [[across, "pixels"], [down, "slices"]].filter(([length]) => length >= 0.5);
    return parts.map(([length, unit]) => `${Math.round(length)} ${unit}`).join(" and ") || "0";
  }

  curves() {
    const { curves = [], times } = this.viewer.planes.image;
    const now = this.view.position.T;
    return curves.map(({ values, captions }) =>
      plot(captions[now], [{ values, colour: "var(--st-primary-color)", width: 2 }], ["t = 0", times.at(-1)], now),
    );
  }
}
