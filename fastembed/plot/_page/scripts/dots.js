// Draw up to a million dots into an image, which takes a fraction of the time of the canvas's own
// shapes and needs no WebGL. Each pixel first keeps only its topmost point, so the cost of the discs
// is bounded by the size of the image.

const LAYERS = 256;

const dotSize = (count) => Math.min(Math.max(Math.sqrt(90000 / count), 1.5), 9);

// Return the offsets of the pixels that a disc touches, and the share of each that it covers.
function disc(diameter, stride) {
  const reach = Math.ceil(diameter / 2 - 0.5);
  const [offsets, covers] = [[], []];
  for (let y = -reach; y <= reach; y++) {
    for (let x = -reach; x <= reach; x++) {
      const cover = Math.min(diameter / 2 + 0.5 - Math.hypot(x, y), 1);
      if (cover < 0.05) continue;
      offsets.push(y * stride + x);
      covers.push(256 * cover);
    }
  }
  return [Int32Array.from(offsets), Int32Array.from(covers)];
}

// An image's pixels are the bytes red, green, blue and alpha, read here as little-endian words.
const asPixel = (colour) => 0xff000000 | ((colour & 0xff) << 16) | (colour & 0xff00) | (colour >> 16);

// Mix two pixels, with a weight from 0 to 256 for the second. Red and blue share a multiplication.
function mixed(under, over, weight) {
  const redBlue = (Math.imul(under & 0xff00ff, 256 - weight) + Math.imul(over & 0xff00ff, weight)) >>> 8;
  const green = ((under & 0xff00) * (256 - weight) + (over & 0xff00) * weight) >>> 8;
  return 0xff000000 | (redBlue & 0xff00ff) | (green & 0xff00);
}

class Dots {
  // `ratio` is the number of the image's pixels to one of the page's.
  begin(camera, ratio, colour) {
    const border = Math.ceil(5 * ratio); // With it, no disc needs clipping.
    const [width, height] = [camera.width, camera.height].map((size) => Math.ceil(size * ratio) + 2 * border + 1);
    if (width !== this.image?.width || height !== this.image.height) {
      this.image = new ImageData(width, height);
      this.pixels = new Int32Array(this.image.data.buffer);
      // A pixel's word holds its topmost point plus 1 in the low 23 bits, under that point's layer.
      this.topmost = new Int32Array(width * height);
      this.counts = new Uint8ClampedArray(width * height);
    }
    Object.assign(this, { camera, ratio, border });
    this.pixels.fill(asPixel(colour));
  }

  // Return the pixels that hold any of the points, from the lowest layer up.
  occupied(points, codes, palette) {
    const { topmost, counts, ratio, border } = this;
    const { x, y, nearness, isSolid } = this.camera;
    const stride = this.image.width;
    const grey = asPixel(GREY);
    topmost.fill(0);
    counts.fill(0);
    for (let at = 0; at < points.length; at++) {
      const i = points[at];
      const pixel = (((y[i] * ratio) | 0) + border) * stride + ((x[i] * ratio) | 0) + border;
      // In two dimensions a hash gives the layer, so that no class hides the others.
      let layer = isSolid ? (128 + 72 * nearness[i]) | 0 : Math.imul(i + 1, 0x9e3779b1) >>> 24;
      if (!isSolid && palette[codes[i]] === grey) layer = 0;
      topmost[pixel] = Math.max(topmost[pixel], (layer << 23) | (i + 1));
      counts[pixel]++;
    }
    const starts = new Int32Array(LAYERS + 1);
    for (let pixel = 0; pixel < topmost.length; pixel++) if (topmost[pixel]) starts[(topmost[pixel] >> 23) + 1]++;
    for (let layer = 0; layer < LAYERS; layer++) starts[layer + 1] += starts[layer];
    const ordered = new Int32Array(starts[LAYERS]);
    for (let pixel = 0; pixel < topmost.length; pixel++) {
      if (topmost[pixel]) ordered[starts[topmost[pixel] >> 23]++] = pixel;
    }
    return ordered;
  }

  // Draw points that are in view. Point i has the pixel value palette[codes[i]].
  add(points, codes, palette, size, opacity) {
    const { pixels, topmost, counts } = this;
    const [offsets, covers] = disc(size * this.ratio, this.image.width);
    const opacities = Int32Array.from({ length: 256 }, (_, count) => 256 * (1 - (1 - opacity) ** count));
    const ordered = this.occupied(points, codes, palette);
    for (let at = 0; at < ordered.length; at++) {
      const centre = ordered[at];
      const colour = palette[codes[(topmost[centre] & 0x7fffff) - 1]];
      const strength = opacities[counts[centre]];
      for (let k = 0; k < offsets.length; k++) {
        const pixel = centre + offsets[k];
        pixels[pixel] = mixed(pixels[pixel], colour, (covers[k] * strength) >> 8);
      }
    }
  }

  // Fade what has been drawn towards a colour.
  veil(colour) {
    const { pixels } = this;
    const over = asPixel(colour);
    for (let pixel = 0; pixel < pixels.length; pixel++) pixels[pixel] = mixed(pixels[pixel], over, 208);
  }

  copyTo(pen) {
    pen.putImageData(this.image, -this.border, -this.border);
  }
}
