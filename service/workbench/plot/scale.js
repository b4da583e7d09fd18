// Between values and pixels, along one axis.

const MARGIN = 0.04; // of the data's range, on either side
const FLAT = 1e-7; // values that differ by a smaller share are drawn as one

/** The least of 1, 2 or 5 times a power of ten that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return Number(([1, 2, 5, 10].find((factor) => factor * power >= size * (1 - 1e-12)) * power).toPrecision(1));
}

/** The lowest and highest of some lists of values, leaving out gaps. */
export function extent(lists, positiveOnly = false) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of lists) {
    for (const value of values) {
      if (value === null || (positiveOnly && value <= 0)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : [positiveOnly ? 0.1 : 0, 1];
}

export function padded([low, high], log = false, share = MARGIN) {
  if (log) return padded([Math.log10(low), Math.log10(high)], false, share).map((power) => 10 ** power);
  const margin = high - low > FLAT * Math.abs(high) ? share * (high - low) : 0.05 * (Math.abs(high) || 1);
  return [low - margin, high + margin];
}

export class Scale {
  constructor(range, pixels, log = false) {
    const [low, high] = log ? range.map(Math.log10) : range;
    Object.assign(this, { range, pixels, log, low, slope: (pixels[1] - pixels[0]) / (high - low) });
  }

  /** NaN for a gap. */
  pixel(value) {
    if (value === null || (this.log && value <= 0)) return NaN;
    return this.pixels[0] + this.slope * ((this.log ? Math.log10(value) : value) - this.low);
  }

  /** As round a value as a pixel's width allows. */
  value(pixel) {
    const place = this.low + (pixel - this.pixels[0]) / this.slope;
    if (this.log) return Number((10 ** place).toPrecision(4));
    const unit = 10 ** Math.floor(Math.log10(0.5 / Math.abs(this.slope)));
    return Number((Math.round(place / unit) * unit).toPrecision(15));
  }

  holds(pixel) {
    return pixel >= Math.min(...this.pixels) && pixel <= Math.max(...this.pixels);
  }

  /** The range that is `factor` times as wide, about a pixel. */
  widened(factor, about = (this.pixels[0] + this.pixels[1]) / 2) {
    return this.pixels.map((end) => this.value(about + factor * (end - about)));
  }

  /** Round values, at least `gap` pixels apart. */
  ticks(gap) {
    const decades = this.log && Math.abs(Math.log10(this.range[1] / this.range[0])) >= 1.5;
    const [low, high] = (decades ? this.range.map(Math.log10) : [...this.range]).sort((a, b) => a - b);
    const count = Math.max(2.5, Math.abs(this.pixels[1] - this.pixels[0]) / gap);
    const step = Math.max(roundStep((high - low) / count), decades ? 1 : 0);
    const first = Math.ceil(low / step - 1e-9);
    const ticks = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
    return decades ? ticks.map((power) => 10 ** power) : ticks;
  }
}
