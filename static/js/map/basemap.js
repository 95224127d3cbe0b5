// Map tiles and a scale bar under the plot. Plain images need neither WebGL nor CORS headers from the tile server.

import { fromPixel, latitudeOf, toPixel } from "./geometry.js";

const TILE_PX = 256;
const DEEPEST_ZOOM = 19;
const METRES_PER_DEGREE = 111_320;

export class Basemap {
  #tiles = new Map();

  constructor(container, attribution) {
    this.container = container;
    this.attribution = attribution;
  }

  draw(view, template) {
    const wanted = new Map(template ? tilesIn(view, template) : []);
    for (const [url, image] of this.#tiles) {
      if (wanted.has(url)) continue;
      image.remove();
      this.#tiles.delete(url);
    }
    for (const [url, { x, y, size }] of wanted) {
      if (!this.#tiles.has(url)) this.#tiles.set(url, this.#load(url));
      Object.assign(this.#tiles.get(url).style, { left: `${x}px`, top: `${y}px`, width: `${size + 0.5}px`, height: `${size + 0.5}px` });
    }
  }

  #load(url) {
    const image = Object.assign(new Image(), { alt: "", hidden: true, src: url });
    image.addEventListener("load", () => (image.hidden = this.attribution.hidden = false));
    this.container.append(image);
    return image;
  }
}

function* tilesIn(view, template) {
  const zoom = Math.max(0, Math.min(DEEPEST_ZOOM, Math.round(Math.log2((view.scale * 360) / TILE_PX))));
  const count = 2 ** zoom;
  const span = 360 / count;
  const index = (offset) => Math.max(0, Math.min(count - 1, Math.floor(offset / span)));
  const [from, to] = [fromPixel(view, { x: 0, y: 0 }), fromPixel(view, { x: view.width, y: view.height })];
  for (let column = index(from.x + 180); column <= index(to.x + 180); column++) {
    for (let row = index(180 - from.y); row <= index(180 - to.y); row++) {
      const url = template.replace("{z}", zoom).replace("{x}", column).replace("{y}", row);
      yield [url, { ...toPixel(view, { x: column * span - 180, y: 180 - row * span }), size: span * view.scale }];
    }
  }
}

export function drawScaleBar(bar, view) {
  const metresPerPixel = (METRES_PER_DEGREE * Math.cos((latitudeOf(view.y) * Math.PI) / 180)) / view.scale;
  const power = 10 ** Math.floor(Math.log10(metresPerPixel * 120));
  const metres = [5, 2, 1].map((step) => step * power).find((length) => length / metresPerPixel <= 120);
  bar.style.width = `${metres / metresPerPixel}px`;
  bar.textContent = metres >= 1000 ? `${metres / 1000} km` : `${Number(metres.toPrecision(1))} m`;
}
