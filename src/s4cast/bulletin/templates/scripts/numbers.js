// Numbers as a reader writes and reads them. `data` are one page's.
const folded = (text) => text.replace(/[°º˚]/g, "").normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "");

function written(data, value, digits = data.digits, fewest = digits) {
  if (data.calendar) return data.calendar.names[Math.round(value) - data.calendar.first] ?? "";
  const text = value.toLocaleString("en", { minimumFractionDigits: fewest, maximumFractionDigits: digits });
  return text.replace(/^-(?=[0.]*$)/, "").replace(/[,.-]/g, (sign) => ({ ",": data.group, ".": data.decimal, "-": "−" })[sign]);
}

// "MM" is mm, and "°" is °C. Other units are refused: 70 °F must not be read as 70 °C.
function areUnits(data, typed) {
  const plain = (text) => folded(text).replace(/[\s.]/g, "");
  const own = [data.units, data.savedUnits].flatMap((units) => [units, units.split("/")[0]]).map(plain);
  const word = plain(typed).replace(/^mill?imet.*/, "mm").replace(/^(degre+s?|grados?|graus?)/, "").replace("celsius", "c");
  return word === "" || own.includes(word);
}

// "1.200" is twelve hundred where the point groups thousands. Otherwise a point or a comma is the decimal sign.
function parsed(data, typed) {
  const [, digits, units] = typed.replace(/[−–]/, "-").match(/^([-+\d\s.,]*)(.*)$/);
  let text = digits.replace(/\s/g, "");
  const grouped = new RegExp(`^-?[1-9]\\d{0,2}([${data.group}]\\d{3})+([${data.decimal}]\\d*)?$`);
  if (grouped.test(text)) text = text.replaceAll(data.group, "");
  const isNumber = /^[-+]?(\d+[.,]?\d*|[.,]\d+)$/.test(text) && areUnits(data, units);
  return isNumber ? Number(text.replace(",", ".")) : NaN;
}
