// Draws a page's charts with charts.js, which stands before this. Without scripts, the tables show the same numbers.

const charts = chartDrawer();
for (const host of document.querySelectorAll(".ns-chart")) charts.draw(host);

const tables = [...document.querySelectorAll("details")];
const fold = (isOpen) => tables.forEach((table) => (table.open = isOpen));
fold(false);
addEventListener("beforeprint", () => fold(true));
addEventListener("afterprint", () => fold(false));
