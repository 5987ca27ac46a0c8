// A picture before and after, with a divider between. The server sends values, and only those in view.

const FRAME_MS = 120;
const KEPT_VIEWS = 200;
// By image. They outlast the page, so that a return to it finds the same place.
const views = new Map();

export default function ({ data, parentElement, setStateValue }) {
  const [image, values] = unpack(data);
  const root = parentElement.querySelector(".viewer");
  const send = (request) => setStateValue("request", request);
  if (root.viewer?.planes.image.source === image.source) root.viewer.receive(image, values, send);
  else {
    root.viewer?.close();
    root.viewer = new Viewer(root, image, values, send);
  }
}

class Viewer {
  constructor(root, image, values, send) {
    this.root = root;
    this.find = (selector) => root.querySelector(selector);
    this.view = views.get(image.view) ?? new View(image.position);
    views.set(image.view, this.view);
    if (views.size > KEPT_VIEWS) views.delete(views.keys().next().value);
    this.planes = new Planes(this.view);
    this.planes.onlate = () => this.refresh();
    this.canvas = this.find(".screen");
    this.screen = new Screen(this.canvas, this.planes);
    this.playedAxis = [..."T", ...Object.keys(image.position)].find((axis) => image.sizes[axis] > 1 && !"XYZC".includes(axis));
    this.receive(image, values, send);
    this.toolbar = new Toolbar(this);
    this.listen();
    this.stopObserving = onResize(this.canvas, () => this.refresh());
  }

  receive(image, values, send) {
    const { position } = this.view;
    // A flow whose steps have changed stays at the same part of its way.
    const steps = this.view.flowSteps;
    if (image.times && steps) position.T = Math.round((position.T / steps) * (image.sizes.T - 1));
    this.view.flowSteps = image.times && image.sizes.T - 1;
    this.planes.receive(image, values, send);
    this.root.style.setProperty("--aspect", image.sizes.X / image.sizes.Y);
    this.refresh();
  }

  close() {
    this.closed = true;
    this.planes.stopWaiting();
    this.stopObserving();
    clearInterval(this.playing);
  }

  refresh() {
    this.root.setAttribute("aria-busy", true);
    this.due ??= requestAnimationFrame(() => {
      this.due = null;
      if (!this.root.isConnected) this.close();
      if (!this.closed && this.canvas.clientWidth) this.show();
    });
  }

  show() {
    const { view, planes, canvas, find } = this;
    const { image } = planes;
    // The picture leaves room for what is open beneath it.
    const beneath = this.root.offsetHeight - find(".picture").offsetHeight;
    if (!this.playing) this.root.style.setProperty("--reserve", `calc(${image.reserve}rem + ${beneath}px)`);
    const pen = freshPen(canvas);
    view.place(image, [canvas.height, canvas.width]);
    if (image.keepsRange) view.points ??= image.extremes.map(() => [0, 255]);
    else if (!view.adjusted && planes.inView("before").every(Boolean) && this.needsPoints()) this.choosePoints();

    const after = planes.uncovered();
    const isShown = [...planes.inView("before"), ...after].every(Boolean);
    this.since = isShown ? null : (this.since ?? performance.now());
    const isLate = image.failed || (!isShown && performance.now() - this.since >= DIM_AFTER_MS);
    if (!isShown && !isLate) this.dimming ??= setTimeout(() => ((this.dimming = null), this.refresh()), DIM_AFTER_MS);
    const look = view.points && this.look();
    if (look) this.screen.draw(pen, look, isLate);

    const done = Math.floor((100 * after.filter(Boolean).length) / after.length);
    find(".busy").hidden = !isLate;
    find(".busy").textContent = image.failed ? "Not denoised" : `Denoising${done ? `: ${done}%` : " …"}`;
    const removed = `Removed: grey is 0, black and white are ∓${digits(look?.limit ?? 0, 2)}`;
    find(".tag.right").textContent = view.mode === "removed" ? removed : image.times ? `t = ${image.times[view.position.T]}` : "After";
    find(".tag.left").hidden = find(".divider").hidden = view.mode !== "compare";
    find(".divider").setAttribute("aria-valuenow", Math.round(100 * view.split));
    this.root.style.setProperty("--split", `${100 * view.split}%`);
    canvas.classList.toggle("pannable", view.pannable);
    canvas.classList.toggle("drawing", Boolean(view.profiling));
    this.toolbar.show();
    if (this.root.offsetHeight - find(".picture").offsetHeight !== beneath) return this.refresh();
    this.root.setAttribute("aria-busy", !planes.has(view.position));
    planes.ask(this.positionsToHave(), view.points ? image.channels.map((_, index) => this.pointsOf(index)) : [], Boolean(this.playing));
  }

  // The one in view, then all of a flow's times, or the next frame of a film that plays.
  positionsToHave() {
    const { sizes, times } = this.planes.image;
    const [axis, { position }] = [this.playedAxis, this.view];
    const ahead = range(times ? sizes.T : this.playing ? 2 : 1);
    return ahead.map((steps) => (steps ? { ...position, [axis]: (position[axis] + steps) % sizes[axis] } : position));
  }

  play(wanted) {
    const { view, planes, playedAxis: axis } = this;
    const atEnd = () => view.position[axis] === planes.image.sizes[axis] - 1;
    clearInterval(this.playing);
    if (wanted && planes.image.times && atEnd()) view.position[axis] = 0;
    // A film loops, and waits for frames that are still being solved. A flow has an end.
    const advance = () => {
      const next = this.positionsToHave()[1];
      if (planes.has(next)) view.position[axis] = next[axis];
      if (planes.image.times && atEnd()) this.play(false);
      this.refresh();
    };
    this.playing = wanted ? setInterval(advance, FRAME_MS) : null;
    this.refresh();
  }

  shownChannels() {
    return this.view.channel === null ? range(this.planes.image.channels.length) : [this.view.channel];
  }

  pointsOf(channel) {
    return this.view.points[this.planes.image.separate ? channel : 0];
  }

  // Of the values in view before denoising, one for each pair of points.
  samples() {
    const { separate, channels, nodata } = this.planes.image;
    const tiles = this.planes.inView("before").filter(Boolean);
    if (tiles.length !== this.sampled?.length || tiles.some((tile) => !this.sampled.includes(tile))) {
      const all = range(channels.length);
      this.sampled = tiles;
      this.sample = (separate ? all.map((index) => [index]) : [all]).map((group) => sampleOf(tiles, group, nodata));
    }
    return this.sample;
  }

  // Automatic points stay while one moves about, unless most of a new frame would be black or white.
  needsPoints() {
    const { view } = this;
    const frame = `${Object.entries(view.position).filter(([letter]) => !"XYZ".includes(letter))}`;
    const isNew = frame !== view.frame && !this.planes.image.times;
    view.frame = frame;
    if (!view.points || view.wantsPoints) return true;
    return isNew && this.samples().some((sample, index) => {
      const [median, [black, white]] = [sample[sample.length >> 1], view.points[index]];
      return pointsOf(sample, 0) && (median < black || median > white);
    });
  }

  // A blank view says nothing, so the full range stands in until there is more to see.
  choosePoints() {
    const found = this.samples().map((sample) => pointsOf(sample, OUTLYING));
    const points = found.map((each, index) => each ?? this.planes.image.extremes[index]);
    if (`${points}` !== `${this.view.points}`) this.view.points = points;
    this.view.wantsPoints = !found.some(Boolean);
  }

  look() {
    const { channels, inks, opaque, limit } = this.planes.image;
    const shown = this.shownChannels();
    // One channel alone is grey, in which the eye sees noise best. Differences are grey at 0 whatever the colours.
    const alone = Array(3).fill(inks ? 0 : 255);
    const sums = range(3).map((part) => channels.reduce((sum, { colour }) => sum + colour[part], 0));
    const balanced = (colour) => colour.map((part, index) => (sums[index] ? (255 * part) / sums[index] : 255 / shown.length));
    const isRemoved = this.view.mode === "removed";
    const colourOf = (index) => (shown.length === 1 ? alone : isRemoved && !inks ? balanced(channels[index].colour) : channels[index].colour);
    const [black, white] = this.view.points[0];
    const look = {
      channels: shown.map((index) => ({ index, colour: colourOf(index), points: this.pointsOf(index) })),
      inks,
      opaque,
      limit: isRemoved ? limit || (white - black) / 10 : 0,
    };
    return { ...look, key: JSON.stringify(look) };
  }

  listen() {
    const { view, canvas } = this;
    const divider = this.find(".divider");
    const onScreen = (event) => pointedAt(canvas, event).map((part, axis) => part * view.room[axis]);
    const then = (act) => (event) => (act(event), this.refresh());
    const split = then((event) => (view.split = clamp(pointedAt(canvas, event)[1], 0, 1)));

    canvas.onpointerdown = (down) => {
      if (down.button) return;
      let last = onScreen(down);
      const pan = (move) => {
        const now = onScreen(move);
        view.panBy(last.map((at, axis) => at - now[axis]));
        last = now;
      };
      const draw = (move) => (view.line = [last, onScreen(move)].map((point) => view.inImage(point)));
      follow(canvas, down, view.profiling ? then(draw) : view.pannable ? then(pan) : split);
    };
    canvas.onpointermove = (event) => ((this.pointer = view.room && onScreen(event)), this.toolbar.showReadout());
    canvas.onpointerleave = () => ((this.pointer = null), this.toolbar.showReadout());
    canvas.onwheel = divider.onwheel = then((event) => {
      event.preventDefault();
      // Some browsers count in lines, and a pinch on a touchpad comes as small turns with Ctrl.
      view.zoomBy(2 ** (-event.deltaY / (event.deltaMode ? 12 : event.ctrlKey ? 60 : 400)), onScreen(event));
      view.place(this.planes.image, view.room);
    });
    canvas.onkeydown = then((event) => {
      const factor = { "+": Math.SQRT2, "=": Math.SQRT2, "-": Math.SQRT1_2 }[event.key];
      if (event.ctrlKey || event.metaKey || !(factor || ARROWS[event.key])) return;
      event.preventDefault();
      if (factor) view.zoomBy(factor);
      else view.panBy(ARROWS[event.key].map((way, axis) => (way * view.room[axis]) / 4));
    });
    divider.onpointerdown = (down) => follow(divider, down, split);
    divider.onkeydown = then((event) => (view.split = clamp(view.split + 0.05 * (ARROWS[event.key]?.[1] ?? 0), 0, 1)));
  }
}
