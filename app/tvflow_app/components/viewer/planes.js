// The planes of one image, before and after: what the browser has of them, and asking for the rest.

// A request can be lost, if the page is being redrawn just then.
const ASK_AGAIN_MS = 2000;
const SIDES = ["before", "after"];

class Planes {
  tiles = new Tiles();

  constructor(view) {
    this.view = view;
  }

  receive(image, values, send) {
    Object.assign(this, { image, send });
    const { asked } = image;
    for (const [side, row, column, shape, type, offset] of image.tiles) {
      const [height, width, depth] = shape;
      const tile = { steps: asked.steps, row, column, height, width, depth, values: values(shape, type, offset) };
      this.tiles.add(this.sheet(side, asked), tile);
    }
    if (asked.serial === this.waitingFor) this.stopWaiting();
  }

  stopWaiting() {
    clearTimeout(this.timer);
    this.waitingFor = null;
  }

  sheet(side, { section, projected, position } = this.view) {
    // A flow has one picture from before for all its times.
    const spanned = section + (projected ? "XYZ" : "") + (side === "before" && this.image.times ? "T" : "");
    const place = Object.keys(position).sort().filter((letter) => !spanned.includes(letter));
    const version = side === "after" ? this.image.result : "";
    return [side, version, section, projected, ...place.map((letter) => position[letter])].join();
  }

  // The tiles in view, with a gap for each that has not come.
  inView(side, position = this.view.position) {
    const { section, projected, steps } = this.view;
    const sheet = this.sheet(side, { section, projected, position });
    return this.view.tilesInView(this.image.tile).map((tile) => this.tiles.get(sheet, steps, ...tile));
  }

  // Those of the result that can be seen.
  uncovered() {
    const places = this.view.tilesInView(this.image.tile);
    return this.inView("after").filter((_, index) => !this.view.covers(places[index], this.image.tile));
  }

  has(position) {
    return SIDES.every((side) => (side === "after" && this.image.failed) || this.inView(side, position).every(Boolean));
  }

  // The channels' values at a point of the image, if they have come.
  valuesAt(side, point) {
    const { steps, shape } = this.view;
    if (point.some((at, axis) => at < 0 || at >= shape[axis])) return undefined;
    const [y, x] = point.map((at, axis) => Math.floor(at / steps[axis]));
    const size = this.image.tile;
    const tile = this.tiles.get(this.sheet(side), steps, Math.floor(y / size), Math.floor(x / size));
    const start = ((y % size) * tile?.width + (x % size)) * tile?.depth;
    return tile?.values.subarray(start, start + tile.depth);
  }

  // One request at a time: for the first of `positions` that is incomplete, or else to say what is in view.
  ask(positions, levels, playing) {
    if (this.waitingFor) return;
    const lacking = positions.find((position) => !this.has(position));
    const position = lacking ?? positions[0];
    const { section, projected, steps } = this.view;
    const had = SIDES.map((side) => this.inView(side, position));
    const tiles = this.view
      .tilesInView(this.image.tile)
      .map((tile, index) => [...tile, ...had.map((side) => !side[index]), this.view.covers(tile, this.image.tile)]);
    const { source, result, times } = this.image;
    const looking = { ...positions[0] };
    const request = { source, result, section, projected, position, looking, playing, steps, tiles, levels };
    // A flow's pictures are all there, and only its download needs to know how they are shown.
    const news = JSON.stringify(times ? levels : [source, looking, playing]);
    if (!lacking && news === this.told) return;
    this.told = news;
    this.waitingFor = Planes.serial++;
    this.send({ ...request, position: { ...position }, serial: this.waitingFor });
    this.timer = setTimeout(() => (this.stopWaiting(), this.onlate()), ASK_AGAIN_MS);
  }

  static serial = Date.now();
}
