// Reads the arrays that packing.py writes.

export function unpack({ type, data, first, decimals }) {
  const text = atob(data);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  const numbers = new globalThis[`${type}Array`](bytes.buffer);
  if (first === undefined) return numbers;

  const values = new Float64Array(numbers.length);
  const scale = 10 ** decimals;
  let sum = first;
  for (let k = 0; k < numbers.length; k++) {
    sum += numbers[k];
    values[k] = sum / scale;
  }
  return values;
}

export function unpackAll(packed) {
  return Object.fromEntries(Object.entries(packed).map(([name, each]) => [name, unpack(each)]));
}
