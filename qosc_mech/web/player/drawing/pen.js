/** @file A pen draws lines, shapes and text on a canvas. Lengths are in CSS pixels, with y downward. */

import { css } from "./palette.js";

/** @import { Box, Colour, Point } from "../types.js" */
/** @import { Palette } from "./palette.js" */

const MAX_PIXEL_DENSITY = 2; // a finer canvas costs a phone more than the eye gains

/** @type {(x: number, y: number) => Point} */
export const point = (x, y) => ({ x, y });

/** @type {(start: Point, end: Point, share: number) => Point} */
export const between = (start, end, share) =>
  point(start.x + (end.x - start.x) * share, start.y + (end.y - start.y) * share);

/** @type {(centre: Point, width: number, height: number) => Box} */
export const boxAround = (centre, width, height) => ({
  left: centre.x - width / 2,
  top: centre.y - height / 2,
  width,
  height,
});

export class Pen {
  /**
   * Size the canvas to its place on the page, unless a size is given.
   * @param {HTMLCanvasElement} canvas
   * @param {Palette} palette
   */
  constructor(canvas, palette, width = canvas.clientWidth, height = canvas.clientHeight) {
    const { fontSize, fontFamily } = getComputedStyle(document.documentElement);
    const density = Math.min(devicePixelRatio, MAX_PIXEL_DENSITY);
    this.palette = palette;
    this.width = width;
    this.height = height;
    /** The page's font size. Text sizes are given as multiples of it, and other lengths scale with it. */
    this.em = Number.parseFloat(fontSize);
    this.fontFamily = fontFamily;
    this.font = "";
    /** @type {Map<string, Pen>} */
    this.sprites = new Map();
    canvas.width = Math.max(1, Math.round(density * width));
    canvas.height = Math.max(1, Math.round(density * height));
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.density = density;
    this.context.scale(density, density);
    this.context.lineJoin = "bevel";
    this.context.textBaseline = "middle";
  }

  /** Return a pen on an unseen canvas, for a drawing that is costly and can be copied in every frame. */
  spare(/** @type {number} */ width, /** @type {number} */ height) {
    return new Pen(document.createElement("canvas"), this.palette, width, height);
  }

  /**
   * Copy a spare pen's drawing, with its top left corner at a point.
   * @param {Pen} spare
   * @param {Point} corner
   */
  copy({ context: { canvas }, density }, corner) {
    this.context.drawImage(canvas, corner.x, corner.y, canvas.width / density, canvas.height / density);
  }

  /**
   * Put down a small drawing that is made only once. Copying it to whole pixels is far quicker than drawing it.
   * @param {string} key It tells this drawing apart from all others.
   * @param {Box} box It must hold the whole drawing.
   * @param {(pen: Pen, centre: Point) => void} draw
   */
  drawSprite(key, { left, top, width, height }, draw) {
    let sprite = this.sprites.get(key);
    if (!sprite) {
      sprite = this.spare(width, height);
      draw(sprite, point(width / 2, height / 2));
      this.sprites.set(key, sprite);
    }
    const { density } = this;
    this.copy(sprite, point(Math.round(density * left) / density, Math.round(density * top) / density));
  }

  clear() {
    this.context.clearRect(0, 0, this.width + 1, this.height + 1);
  }

  /**
   * Stroke the present path.
   * @param {Colour} colour
   * @param {number} width
   * @param {number} dash The length of a dash, or 0 for a solid line.
   */
  stroke(colour, width = 1, dash = 0) {
    this.context.strokeStyle = css(colour);
    this.context.lineWidth = width;
    this.context.setLineDash(dash ? [dash, dash] : []);
    this.context.stroke();
  }

  /**
   * Fill the present path.
   * @param {Colour} colour
   */
  fill(colour, opacity = 1) {
    this.context.fillStyle = css(colour, opacity);
    this.context.fill();
    return this;
  }

  /**
   * Begin a path through these points.
   * @param {Point[]} points
   */
  path(points) {
    this.context.beginPath();
    for (const { x, y } of points) this.context.lineTo(x, y);
    return this;
  }

  /**
   * Begin a path around a circle.
   * @param {Point} centre
   * @param {number} radius
   */
  circle(centre, radius) {
    this.context.beginPath();
    this.context.arc(centre.x, centre.y, Math.max(radius, 0), 0, 2 * Math.PI);
    return this;
  }

  /**
   * Begin a path around a box.
   * @param {Box} box
   */
  box({ left, top, width, height }, cornerRadius = 0) {
    this.context.beginPath();
    if (cornerRadius > 0 && this.context.roundRect)
      this.context.roundRect(left, top, width, height, cornerRadius);
    else this.context.rect(left, top, width, height);
    return this;
  }

  /**
   * @param {Point} start
   * @param {Point} tip
   * @param {Colour} colour
   * @param {number} width
   */
  arrow(start, tip, colour, width) {
    const length = Math.hypot(tip.x - start.x, tip.y - start.y);
    if (!(length > 1)) return;
    const neck = between(tip, start, Math.min((4.5 * width) / length, 1));
    const barb = point(0.45 * (tip.y - neck.y), -0.45 * (tip.x - neck.x));
    this.path([start, neck]).stroke(colour, width);
    this.path([tip, point(neck.x + barb.x, neck.y + barb.y), point(neck.x - barb.x, neck.y - barb.y)]).fill(
      colour,
    );
  }

  /**
   * Write a line of text, centred vertically on a point. Text wider than `maxWidth` is cut short with "…".
   * @param {string} text
   * @param {Point} at
   * @param {{colour?: Colour, align?: CanvasTextAlign, size?: number, isBold?: boolean, maxWidth?: number}} style
   */
  text(
    text,
    at,
    { colour = this.palette.muted, align = "center", size = 0.8, isBold = false, maxWidth } = {},
  ) {
    this.setFont(size, isBold);
    let line = text;
    if (maxWidth !== undefined) {
      const share = maxWidth / this.context.measureText(text).width;
      if (share < 0.999)
        line = `${[...text].slice(0, Math.max(Math.floor(share * text.length) - 1, 1)).join("")}…`;
    }
    this.context.fillStyle = css(colour);
    this.context.textAlign = align;
    this.context.fillText(line, at.x, at.y);
  }

  /**
   * Return the width of the widest of these texts.
   * @param {string[]} texts
   */
  widest(texts, size = 0.8, isBold = false) {
    this.setFont(size, isBold);
    return Math.max(0, ...texts.map((text) => this.context.measureText(text).width));
  }

  /**
   * @param {number} size
   * @param {boolean} isBold
   */
  setFont(size, isBold) {
    const font = `${isBold ? 700 : 400} ${size * this.em}px ${this.fontFamily}`;
    if (font !== this.font) this.context.font = font;
    this.font = font;
  }
}
