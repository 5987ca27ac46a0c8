// Two pictures with a divider between them. Zoom, pan and divider stay in the browser.

const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export default function ({ data, parentElement, setTriggerValue }) {
  const find = (selector) => parentElement.querySelector(selector);
  const [viewer, divider, overview] = [".viewer", ".divider", ".overview"].map(find);
  const buttons = parentElement.querySelectorAll(".zooms button");
  // Kept on the element, so that a new result appears at the same place. A zoom of 0 fits the picture.
  const view = (viewer.view ??= { zoom: 0, split: 0.5, centre: [0.5, 0.5] });
  let placed;

  function place() {
    // In the screen's own pixels, so that at 100% each shows exactly one of the image.
    const ratio = window.devicePixelRatio;
    const room = [viewer.clientHeight * ratio, viewer.clientWidth * ratio];
    const scale = view.zoom || Math.min(room[0] / data.shape[0], room[1] / data.shape[1]);
    const size = data.shape.map((length) => length * scale);
    view.centre = view.centre.map((centre, axis) => {
      const half = Math.min(room[axis] / size[axis] / 2, 0.5);
      return clamp(centre, half, 1 - half);
    });
    const corner = view.centre.map((centre, axis) => Math.round(room[axis] / 2 - centre * size[axis]));
    const [top, left, height, width] = [...corner, ...size].map((length) => length / ratio);
    placed = { top, left, height, width };
    for (const image of parentElement.querySelectorAll(".layer img")) {
      for (const [name, length] of Object.entries(placed)) image.style[name] = `${length}px`;
      image.style.imageRendering = view.zoom || scale >= 2 ? "pixelated" : "auto";
    }
    viewer.style.setProperty("--split", `${100 * view.split}%`);
    viewer.classList.toggle("pannable", size.some((length, axis) => length > room[axis] + 1));
    divider.setAttribute("aria-valuenow", Math.round(100 * view.split));
    for (const button of buttons) button.setAttribute("aria-pressed", Number(button.value) === view.zoom);
  }

  function split(fraction) {
    view.split = clamp(fraction, 0, 1);
    place();
  }

  function pointedAt(element, event) {
    const box = element.getBoundingClientRect();
    return [(event.clientY - box.top) / box.height, (event.clientX - box.left) / box.width];
  }

  viewer.onpointerdown = (down) => {
    if (down.button || down.target.closest(".zooms, .overview")) return;
    const pans = viewer.classList.contains("pannable") && !divider.contains(down.target);
    const [row, column] = view.centre;
    viewer.setPointerCapture(down.pointerId);
    viewer.onpointermove = (move) => {
      if (!pans) return split(pointedAt(viewer, move)[1]);
      view.centre = [
        row - (move.clientY - down.clientY) / placed.height,
        column - (move.clientX - down.clientX) / placed.width,
      ];
      place();
    };
  };
  viewer.onlostpointercapture = (event) => {
    if (event.target === viewer) viewer.onpointermove = null;
  };
  divider.onkeydown = (event) => split(view.split + 0.05 * (ARROWS[event.key]?.[1] ?? 0));
  for (const button of buttons) {
    button.onclick = () => {
      view.zoom = Number(button.value);
      place();
    };
  }

  for (const side of ["left", "right"]) {
    const [image, tag] = [find(`img.${side}`), find(`.tag.${side}`)];
    tag.hidden = !data[side];
    if (data[side] && image.src !== data[side].url) image.src = data[side].url;
    tag.textContent = data[side]?.label;
  }
  find(".cover").hidden = divider.hidden = !data.left;
  viewer.style.setProperty("--aspect", data.shape[1] / data.shape[0]);
  viewer.style.setProperty("--reserve", `${data.reserve}rem`);

  overview.hidden = !data.overview;
  if (data.overview) {
    const { url, corner, size } = data.overview;
    const [top, left, height, width] = [...corner, ...size].map((part) => `${100 * part}%`);
    find(".overview img").src = url;
    Object.assign(find(".outline").style, { top, left, height, width });
    overview.onclick = (event) => setTriggerValue("centre", pointedAt(overview, event));
    overview.onkeydown = (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      setTriggerValue("centre", ARROWS[event.key].map((way, axis) => corner[axis] + size[axis] * (1 + way) / 2));
    };
  }

  viewer.observer?.disconnect();
  viewer.observer = new ResizeObserver(place);
  viewer.observer.observe(viewer);
  place();
  return () => viewer.observer.disconnect();
}
