// Keeps a copy of the floor page, so that it can be reloaded with no network. The server's copy is used whenever it answers.

const CACHE = "meltplan-floor";
const PATIENCE_MS = 4000;
const STYLES = ["report.css", "controls.css", "floor.css"];
const SCRIPTS = ["floor.js", "floor-form.js", "outbox.js", "page.js", "language.js", "translations.js"];
const FILES = ["floor", ...[...STYLES, ...SCRIPTS].map((name) => `static/${name}`)];
const PATHS = FILES.map((file) => new URL(file, location).pathname);

addEventListener("install", (event) => {
  skipWaiting();
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(FILES)));
});

addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (PATHS.includes(pathname)) event.respondWith(newestCopy(event.request, pathname));
});

async function newestCopy(request, path) {
  const cache = await caches.open(CACHE);
  const asked = fetch(request);
  const answer = await Promise.race([asked.catch(() => null), new Promise((done) => setTimeout(done, PATIENCE_MS))]);
  if (answer?.ok) await cache.put(path, answer.clone());
  return answer && answer.status < 500 ? answer : ((await cache.match(path)) ?? asked);
}
