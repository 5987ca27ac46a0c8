// Which plane is looked at, and where it lies on the screen. Lengths are in the screen's own pixels, so
// that at 100% each shows exactly one of the image.

const MOST_ZOOM = 64;

class View {
  zoom = 0; // 0 fits the picture.
  section = "YX";
  projected = false;
  split = 0.5;
  mode = "compare";
  channel = null; // All of them.
  points = null; // For each pair of black and white points. Chosen once the first plane has come.
  adjusted = false;
  aims = {}; // By axis, the position with its fraction.
  line = null;

  constructor(position) {
    this.position = { ...position };
  }

  place(image, room) {
    const letters = [...this.section];
    const spacing = letters.map((letter) => image.spacing[letter] ?? 1);
    const stretch = spacing.map((size) => size / Math.min(...spacing));
    this.shape = letters.map((letter) => image.sizes[letter]);
    this.room = room;
    this.fit = Math.min(...room.map((length, axis) => length / (this.shape[axis] * stretch[axis])));
    this.scales = stretch.map((each) => each * (this.zoom || this.fit));
    this.size = this.shape.map((length, axis) => length * this.scales[axis]);
    this.centre = letters.map((letter, axis) => {
      const [half, length, moved] = [Math.min(room[axis] / this.size[axis] / 2, 0.5), this.shape[axis], this.moved?.[axis]];
      // Only a pan or a zoom moves the position, so that a look at another section finds it unchanged.
      if (moved !== undefined && moved !== this.centre[axis] && half < 0.5) {
        this.aims[letter] = clamp(moved, half, 1 - half) * length;
        this.position[letter] = Math.floor(this.aims[letter]);
      }
      const aim = this.aims[letter] ?? length / 2;
      return clamp((Math.floor(aim) === this.position[letter] ? aim : this.position[letter] + 0.5) / length, half, 1 - half);
    });
    this.moved = null;
    this.corner = this.centre.map((centre, axis) => Math.round(room[axis] / 2 - centre * this.size[axis]));
    this.steps = this.scales.map((scale) => 2 ** Math.max(Math.floor(-Math.log2(scale) + 0.25), 0));
  }

  get pannable() {
    return this.size.some((length, axis) => length > this.room[axis] + 1);
  }

  // The axes along which the plane is one of several.
  pagedAxes(image) {
    const hidden = this.section + (this.projected ? "XYZ" : "");
    return Object.keys(this.position).filter((letter) => image.sizes[letter] > 1 && !hidden.includes(letter));
  }

  inImage(onScreen) {
    return onScreen.map((at, axis) => (at - this.corner[axis]) / this.scales[axis]);
  }

  onScreen(inImage) {
    return inImage.map((at, axis) => this.corner[axis] + at * this.scales[axis]);
  }

  // What is at `anchor` on the screen stays there.
  zoomBy(factor, anchor = this.room.map((length) => length / 2)) {
    const old = this.zoom || this.fit;
    const zoom = clamp(old * factor, Math.min(this.fit, 1), Math.max(MOST_ZOOM, this.fit));
    this.moved = (this.moved ?? this.centre).map((centre, axis) => {
      const away = (anchor[axis] - this.room[axis] / 2) / this.size[axis];
      return centre + away * (1 - old / zoom);
    });
    this.zoom = zoom === this.fit ? 0 : zoom;
  }

  panBy(distances) {
    this.moved = (this.moved ?? this.centre).map((centre, axis) => centre + distances[axis] / this.size[axis]);
  }

  // Whether the picture from before hides all of a tile's result.
  covers([, column], side) {
    const right = this.onScreen([0, (column + 1) * side * this.steps[1]])[1];
    return this.mode === "compare" && right <= this.split * this.room[1];
  }

  // The rows and columns of the tiles in view, from the middle outwards.
  tilesInView(side) {
    const [start, stop, middle] = [0, 1, 0.5].map((part) => this.inImage(this.room.map((length) => part * length)));
    const [rows, columns] = this.steps.map((step, axis) => {
      const first = Math.floor(Math.max(start[axis], 0) / (side * step));
      const last = Math.ceil(Math.min(stop[axis], this.shape[axis]) / (side * step));
      return range(Math.max(last - first, 0)).map((index) => first + index);
    });
    const distance = (tile) => Math.hypot(...tile.map((at, axis) => (at + 0.5) * side * this.steps[axis] - middle[axis]));
    return rows.flatMap((row) => columns.map((column) => [row, column])).sort((a, b) => distance(a) - distance(b));
  }
}
