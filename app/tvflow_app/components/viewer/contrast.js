// Black and white points, each pair on a histogram of the values in view.

const SAMPLED_PIXELS = 60_000;
const OUTLYING = 0.001;
// A value this large can only be a mark for "no data".
const LARGEST_MEASUREMENT = 1e30;

// Some values of these channels in these tiles, in order.
function sampleOf(tiles, channels, nodata) {
  const pixels = tiles.reduce((sum, tile) => sum + tile.height * tile.width, 0);
  const stride = Math.ceil(pixels / SAMPLED_PIXELS) | 1; // Odd, so as not to follow a tile's columns.
  const sample = [];
  for (const { values, depth } of tiles) {
    for (let at = 0; at < values.length; at += depth * stride) {
      for (const channel of channels) {
        const value = values[at + channel];
        if (Math.abs(value) < LARGEST_MEASUREMENT && value !== nodata) sample.push(value);
      }
    }
  }
  return Float64Array.from(sample).sort();
}

// The points that leave this part of the sample beyond each end, or null if all its values are the same.
function pointsOf(sample, outlying) {
  const skipped = Math.floor(outlying * sample.length);
  const [black, white] = [sample[skipped], sample[sample.length - 1 - skipped]];
  if (black < white) return [black, white];
  return outlying ? pointsOf(sample, 0) : null;
}

class Histogram {
  // `set` is given the new pair of points.
  constructor({ name, colour }, whole, set) {
    const label = (point) => (name ? `${point} of ${name}` : point);
    const move = (end, value) => set(this.points.with(end, value));
    this.boxes = ["Black point", "White point"].map((point, end) =>
      element("input", {
        type: "number", step: "any", title: point, "aria-label": label(point),
        onchange: (event) => move(end, event.target.valueAsNumber),
      }),
    );
    this.canvas = element("canvas", { role: "img", "aria-label": label("Histogram") });
    this.canvas.onpointerdown = (down) => {
      const [low, high] = (this.held = this.span);
      const valueAt = (event) => low + clamp(pointedAt(this.canvas, event)[1], 0, 1) * (high - low);
      const end = Number(valueAt(down) > (this.points[0] + this.points[1]) / 2);
      const drag = (event) => move(end, whole ? Math.round(valueAt(event)) : valueAt(event));
      follow(this.canvas, down, drag);
      drag(down);
    };
    this.canvas.onlostpointercapture = () => (this.held = null);
    const title = element("span", { class: "name" }, ...(name ? [dot(colour), name] : ["Black and white"]));
    this.parts = [title, this.boxes[0], this.canvas, this.boxes[1]];
    this.whole = whole;
  }

  show(points, sample) {
    this.points = points;
    this.boxes.forEach((box, end) => {
      if (box.shown !== points || !box.matches(":focus")) box.value = digits(points[end]);
      box.shown = points;
    });
    const ends = pointsOf(sample, 0) ?? points;
    const [low, high] = (this.span = this.held ?? [Math.min(ends[0], points[0]), Math.max(ends[1], points[1])]);
    const pen = freshPen(this.canvas);
    const { width, height } = this.canvas;
    const across = (value) => 2 + ((value - low) / (high - low)) * (width - 4);
    // Whole numbers get bins of a whole width, or the bars would beat.
    const bin = this.whole ? Math.ceil((high - low + 1) / 256) : (high - low) / 160;
    const counts = new Uint32Array(Math.floor((high - low) / bin) + 1);
    for (const value of sample) counts[Math.floor((value - low) / bin)]++;
    const tallest = Math.log1p(Math.max(...counts, 1));
    const style = getComputedStyle(this.canvas);
    Object.assign(pen, { fillStyle: style.color, globalAlpha: 0.45 });
    counts.forEach((count, index) => {
      const [left, right] = [index, index + 1].map((edge) => Math.round(across(low + edge * bin)));
      pen.fillRect(left, height, right - left, (-0.92 * height * Math.log1p(count)) / tallest);
    });
    const [black, white] = points.map(across);
    Object.assign(pen, { fillStyle: style.getPropertyValue("--st-primary-color"), globalAlpha: 0.15 });
    pen.fillRect(black, 0, white - black, height);
    pen.globalAlpha = 1;
    for (const x of [black, white]) pen.fillRect(x - 1.5 * devicePixelRatio, 0, 3 * devicePixelRatio, height);
  }
}

function dot(colour) {
  return element("span", { class: "dot", style: `background: rgb(${colour})` });
}
