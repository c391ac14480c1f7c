/** @file This is the base class of the drawings of an apparatus. It holds their scales and their colours. */

import { clamp, formatPopulation, interpolatedRow, range } from "../numbers.js";
import { mix } from "./palette.js";
import { PartList } from "./part_list.js";
import { boxAround, point } from "./pen.js";

/** @import { Box, Point } from "../types.js" */
/** @import { Moment, Run } from "../engine/run.js" */
/** @import { DrawnPart } from "./part_list.js" */
/** @import { Pen } from "./pen.js" */

/** @typedef {{width: number, height: number, corner: number}} Shape A box with rounded corners. */

/** A runaway mass is drawn no farther out than this many times the full scale. */
export const MAX_DISPLACEMENT = 1.15;
const MIN_STRENGTH_IN_FULL = 0.04;
const SPRITE_MARGIN = 4; // pixels
const LABEL_SIZE = 0.75; // of the font size
const LABEL_ROW_HEIGHT = 0.95; // of the font size
const LABEL_GAP = 4; // pixels
const MAX_LABEL_ROWS = 4;

export class ApparatusView {
  /**
   * @param {Pen} pen
   * @param {Run} run
   * @param {Record<string, number>} strongest The values of the parts that are drawn thickest.
   */
  constructor(pen, run, strongest) {
    const { layout, amplitude } = run.data;
    this.pen = pen;
    this.run = run;
    this.layout = layout;
    this.masses = range(run.size);
    this.colours = this.masses.map((mass) => pen.palette.ofMass(run.data, mass));
    this.parts = new PartList(run, strongest);
    /** Whether each mass has a level, whose population is written under it in place of its label. */
    this.hasLevels = layout.band !== "" && !layout.levels.includes(-1);
    this.labelWidths = layout.across.map((_, mass) => pen.widest([run.data.names.masses[mass]], LABEL_SIZE));
    this.bonds = new Set(layout.bonds.map(String));
    /** The displacement at full scale. It is 1 if it nearly is, so that a full level's band just fills it. */
    this.amplitude = layout.band && amplitude > 0.45 && amplitude < 1.12 ? 1 : amplitude;
    /** @type {number[]} The masses of an entry that is pointed at in another panel. */
    this.pointedAt = [];
    this.showsPopulations = true;
    /** @type {{labels: string[], size: number}} Those that are written on the masses. */
    this.labels = { labels: [], size: 0 };
  }

  /** @param {Moment} _moment */
  draw(_moment) {}

  /**
   * Draw whatever stands still behind the masses.
   * @param {Pen} _backdrop
   */
  drawFrame(_backdrop) {}

  /**
   * Draw a mass, with its label if that fits on it.
   * @param {number} mass
   * @param {Point} centre
   * @param {Shape} shape
   */
  drawMass(mass, centre, { width, height, corner }) {
    const { labels, size } = this.labels;
    const colour = this.colours[mass];
    const key = `mass ${width} ${height} ${colour} ${size} ${labels[mass]}`;
    this.pen.drawSprite(
      key,
      boxAround(centre, width + SPRITE_MARGIN, height + SPRITE_MARGIN),
      (pen, middle) => {
        pen.box(boxAround(middle, width, height), corner).fill(colour);
        if (size) pen.text(labels[mass], middle, { colour: pen.palette.textOnSeries, size, isBold: true });
      },
    );
  }

  /**
   * Draw a dashed outline, `gap` pixels outside the shape of a mass.
   * @param {Point} centre
   * @param {Shape} shape
   * @param {number} gap
   */
  drawOutline(centre, shape, gap) {
    const width = shape.width + 2 * gap;
    const height = shape.height + 2 * gap;
    const box = boxAround(centre, width + SPRITE_MARGIN, height + SPRITE_MARGIN);
    this.pen.drawSprite(`outline ${width} ${height}`, box, (pen, middle) =>
      pen.box(boxAround(middle, width, height), shape.corner + gap).stroke(pen.palette.text, 1.1, 3),
    );
  }

  /**
   * Return the area in which each mass can be taken hold of.
   * @returns {Box[]}
   */
  grips() {
    return [];
  }

  /**
   * Return the displacement, as a fraction of full scale, that puts a mass under a point.
   * @param {number} _mass
   * @param {Point} _point
   */
  displacementAt(_mass, _point) {
    return 0;
  }

  /**
   * Return the names of the legend's entries for what this run shows.
   * @returns {string[]}
   */
  legendItems() {
    const names = this.parts.survey().flatMap((part) => {
      const name = this.legendName(part);
      return part.isChanging && name !== "hairline" ? [name, "changing"] : [name];
    });
    const hasOutlines = this.run.hasExact && this.run.data.exact.outlines;
    const { band, picture } = this.layout;
    return [picture === "carrier" ? "swing" : band, ...names, hasOutlines ? "outline" : ""];
  }

  /** @param {DrawnPart} part */
  legendName(part) {
    if (part.on.length > 1) return this.isDrawnInFull(part) ? part.kind : "hairline";
    if (part.kind === "anchor") return part.value > 0 ? "spring" : "inverted";
    if (part.kind === "drag") return part.value > 0 ? "dashpot" : "powered";
    return part.kind;
  }

  /** @param {DrawnPart} part */
  joinsNeighbours(part) {
    return this.bonds.has(`${Math.min(...part.on)},${Math.max(...part.on)}`);
  }

  /** @param {DrawnPart} part */
  isDrawnInFull(part) {
    return this.joinsNeighbours(part) && part.strength >= MIN_STRENGTH_IN_FULL;
  }

  /**
   * Return how a part looks. A stronger one is thicker, and one to the wall is faded beside the couplings.
   * @param {DrawnPart} part
   * @param {number} size
   * @param {number} restLength
   */
  lookOf(part, size, restLength) {
    const { metal, panel, powered, accent } = this.pen.palette;
    const thickest = clamp(0.125 * size, 1.4, 0.2 * this.pen.em);
    const isCoupling = part.on.length > 1;
    let colour = part.isChanging || (part.kind === "drag" && part.value < 0) ? powered : metal;
    if (isCoupling && !this.isDrawnInFull(part))
      colour = mix(panel, colour, 0.2 + 0.6 * Math.sqrt(part.strength));
    else if (!isCoupling && colour === metal) colour = mix(metal, panel, 0.25);
    const pointedAt = this.pointedAt;
    if (pointedAt.length === part.on.length && part.on.every((mass) => pointedAt.includes(mass)))
      colour = accent;
    return {
      colour,
      size: isCoupling ? size * (0.4 + 0.6 * Math.sqrt(part.strength)) : size,
      wire: 0.8 + (thickest - 0.8) * Math.sqrt(part.strength),
      restLength,
    };
  }

  /**
   * Return positions as fractions of full scale, clipped so that a runaway stays in view.
   * @param {Float64Array | number[]} positions
   */
  scaled(positions) {
    return Array.from(positions, (x) => clamp(x / this.amplitude, -MAX_DISPLACEMENT, MAX_DISPLACEMENT));
  }

  /**
   * Return where the exact solution puts the masses, or nothing if that is not known.
   * @param {Moment} moment
   */
  outlines(moment) {
    const { exact, duration } = this.run.data;
    return this.run.hasExact && exact.outlines
      ? this.scaled(interpolatedRow(exact.outlines, moment.time / duration))
      : [];
  }

  /**
   * Return the half-width of each mass's band: its own swing, or the size of its level's amplitude.
   * @param {Moment} moment
   */
  bands({ state, populations, divisor }) {
    const { band, levels } = this.layout;
    const { size, machine } = this.run;
    if (band === "amplitude")
      return this.scaled(levels.map((level) => Math.sqrt(divisor * (populations[level] ?? 0))));
    if (band === "") return [];
    const swings = this.masses.map((mass) =>
      Math.hypot(state[mass], state[size + mass] / machine.law.ownFrequencies[mass]),
    );
    return this.scaled(swings);
  }

  /**
   * Write under the masses what they hold: a copy's caption, else each one's population, else each one's label.
   * @param {Moment} moment
   * @param {number[]} xs Of the masses at rest.
   * @param {number} y Of the first row.
   */
  drawCaptions(moment, xs, y) {
    const { pen, layout } = this;
    const spacing = leastSpacing(xs, pen.width);
    for (const { first, last, caption } of layout.copies) {
      pen.text(caption, point((xs[first] + xs[last]) / 2, y), {
        size: 0.95,
        maxWidth: (last - first + 1) * spacing,
      });
    }
    if (layout.copies.length) return;

    const size = spacing > 2.6 * pen.em ? 1 : 0.7;
    const rowCount = this.labelRowCount(spacing);
    if (this.hasLevels && spacing > 1.7 * pen.em) {
      for (const mass of this.showsPopulations ? this.masses : []) {
        const text = formatPopulation(moment.populations[layout.levels[mass]], 2);
        pen.text(text, point(xs[mass], y), { colour: this.colours[mass], size });
      }
    } else if (!this.labels.size && rowCount) {
      const maxWidth = rowCount * spacing - LABEL_GAP;
      this.run.data.names.masses.forEach((label, mass) => {
        const halfWidth = Math.min(this.labelWidths[mass], maxWidth) / 2;
        const x = clamp(xs[mass], halfWidth, pen.width - halfWidth);
        const at = point(x, y + (mass % rowCount) * LABEL_ROW_HEIGHT * pen.em);
        pen.text(label, at, { colour: this.colours[mass], size: LABEL_SIZE, maxWidth });
      });
    }
  }

  /**
   * Return in how many rows the labels under the masses take turns, so that each is whole. It is 0 if there are none.
   * @param {number} spacing
   */
  labelRowCount(spacing) {
    if (this.layout.copies.length || this.hasLevels) return 0;
    // A label at the edge is moved inward, and so needs more room than the others.
    const widest = Math.max(...this.labelWidths) + LABEL_GAP;
    const needed = widest <= spacing ? 1 : Math.ceil((1.5 * widest) / spacing - 0.5);
    if (needed <= MAX_LABEL_ROWS) return needed;
    return spacing > 1.7 * this.pen.em ? MAX_LABEL_ROWS : 0;
  }

  /**
   * Return the height that the labels take below their first row.
   * @param {number} spacing
   */
  heightOfFurtherRows(spacing) {
    return Math.max(this.labelRowCount(spacing) - 1, 0) * LABEL_ROW_HEIGHT * this.pen.em;
  }

  /**
   * Return the labels to write on masses of this size, and their size. There are none if they do not fit.
   * @param {number} width
   * @param {number} height
   */
  fittingLabels(width, height) {
    const { names } = this.run.data;
    const choices = this.layout.copies.length ? [] : [names.masses];
    if (!this.layout.levels.includes(-1)) {
      const kets = this.layout.levels.map((level) => names.levels[level]);
      choices.push(
        kets,
        kets.map((ket) => ket.slice(1, -1)),
      );
    }
    for (const sizes of [[1.25, 1.05, 0.9, 0.78], [0.66]]) {
      for (const labels of choices) {
        const fits = (/** @type {number} */ size) =>
          this.pen.widest(labels, size, true) < width - 4 && 1.25 * size * this.pen.em < height;
        const size = sizes.find(fits);
        if (size) return { labels, size };
      }
    }
    return { labels: [], size: 0 };
  }
}

/** @type {(radius: number) => Shape} */
export const discShape = (radius) => ({ width: 2 * radius, height: 2 * radius, corner: radius });

/**
 * Return the least distance between neighbours in a rising list, or `most` if that is less.
 * @param {number[]} xs
 * @param {number} most
 */
export function leastSpacing(xs, most) {
  return Math.min(most, ...xs.slice(1).map((x, index) => x - xs[index]));
}
