// The live page: asks the server for news, writes it out, and says what is old.
const [STATE_MS, PICTURE_MS, GIVE_UP_MS] = [400, 1000, 20000];
let state, edition;
let [stateAt, pictureAt] = [Date.now(), Date.now()]; // When each was last known to be the newest.

const since = (time) => Math.abs(Date.now() - time) / 1000;
const duration = (s) => (s < 120 ? `${Math.floor(s)}\xa0s` : s < 7200 ? `${Math.floor(s / 60)}\xa0min` : `${Math.floor(s / 3600)}\xa0h`);
const known = (value, text = String) => (value === null || value === undefined ? "–" : text(value));
const wholeMetres = (metres) => `${number(Math.round(metres))} m`;

function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

/** Lists are left alone while they say the same, for screen readers and for text that is being selected. */
function list(id, items) {
  const fresh = element("ul", {}, ...items);
  if (fresh.innerHTML !== $(id).innerHTML) $(id).replaceChildren(...items);
}

/** Takes a file again and again while it is wanted, one request at a time. A hidden page asks for nothing. */
async function poll(path, periodMs, wanted, take) {
  for (;;) {
    const asked = Date.now();
    const asking = !document.hidden && wanted();
    if (asking) {
      const reply = fetch(path, { signal: AbortSignal.timeout(GIVE_UP_MS) }).then((each) => each.json());
      await reply.then((news) => take(news, asked), () => {}).catch(reportError); // A failed request shows as age.
    }
    await new Promise((resume) => setTimeout(resume, asking ? clamp(asked + periodMs - Date.now(), 50, periodMs) : 200));
  }
}

async function takeState(news, asked) {
  const lines = [news, ...news.fleet].flatMap(({ track, plan, airspace = [] }) => [track, plan, ...airspace]);
  await Promise.all([...lines, ...news.masts.map((each) => each.region)].map(opened));
  if (!state || news.edition === edition) pictureAt = asked;
  [state, stateAt] = [news, asked];
  const { vehicle, fleet, warnings } = state;
  [$("flight").hidden, $("fleet").hidden] = [fleet.length > 0, !fleet.length];
  fleet.length ? writeFleet(fleet) : writeVehicle(vehicle);
  const warning = ({ node, text, error }) =>
    element("li", { className: error ? "error" : "" }, element("b", {}, element("bdi", {}, node), ": "), element("bdi", {}, text));
  list("troubles", warnings.map(warning));
  showFlight(state, showAge());
}

function writeVehicle(vehicle) {
  write("state", vehicle?.state ?? "No vehicle");
  write("reason", vehicle ? vehicle.reason : "None has reported yet");
  write("battery", known(vehicle?.battery, percent));
  Object.assign($("charge"), { value: vehicle?.battery ?? 0, hidden: typeof vehicle?.battery !== "number" });
  write("height", known(vehicle?.height, wholeMetres));
  write("flown", known(vehicle?.flown));
  write("left", known(vehicle?.left));
}

function writeFleet(fleet) {
  const doing = fleet.map(({ vehicle, old }) => (!vehicle ? "not heard" : old ? "silent" : vehicle.state));
  const unbroken = (text) => text.replaceAll(" ", "\xa0");
  write("state", `Fleet of ${fleet.length}`);
  write("reason", [...new Set(doing)].map((word) => unbroken(`${doing.filter((each) => each === word).length} ${word}`)).join(", "));
  const entry = ({ name, colour, vehicle, old }, i) => {
    const { battery, height, flown, left, reason } = vehicle ?? {};
    const facts = [typeof height === "number" && `${wholeMetres(height)} up`, flown && `${flown} flown`, left && `${left} left`];
    const dot = element("i");
    dot.style.background = colour;
    const title = element("h2", {}, dot, name, element("span", {}, doing[i]), known(battery, percent));
    const lines = [facts.filter(Boolean).map(unbroken).join(" · "), old ? `was ${vehicle?.state}` : reason].filter(Boolean);
    return element("li", { className: old ? "silent" : "" }, title, ...lines.map((line) => element("p", {}, line)));
  };
  list("fleet", fleet.map(entry));
}

async function takePicture(news, asked) {
  const { source } = news;
  await Promise.all([news.layer, source, source?.visited].map(opened));
  showPicture(news);
  [edition, pictureAt] = [news.edition, asked];
  $("survey").hidden = !source;
  if (!source) return;
  write("readings", number(source.readings));
  write("uncertainty", known(source.uncertainty, (db) => `${number(db, 1)} ${QUANTITY.spreadUnit}`));
  const subject = source.count > 1 ? `Best of ${number(source.count)} sources` : "One source";
  write("caption", `${subject}${source.height === null ? "" : `, at ${number(source.height, 0)} m`}:`);
  const more = source.count > source.names.length ? [`${number(source.count - source.names.length)} more`] : [];
  list("sources", [...source.names, ...more].map((name) => element("li", {}, element("bdi", {}, name))));
}

/** Marks all that is old, and returns which of the vehicle and the map is. */
function showAge() {
  const lost = since(stateAt) > DATA.patience.state;
  const late = state && since(pictureAt) > DATA.patience.map ? since(pictureAt) : null;
  const [vehicle, picture] = [state?.old.vehicle, state?.old.map ?? late];
  const silent = [{ name: "the vehicle", old: vehicle }, ...(state?.fleet ?? [])].filter(({ old }) => old);
  const causes = lost
    ? [`No contact with the survey for ${duration(since(stateAt))}.`]
    : [...silent.map(({ name, old }) => `Nothing from ${name} for ${duration(old)}.`), picture && `No new map for ${duration(picture)}.`].filter(Boolean);
  const marks = { "cut-off": lost, "old-vehicle": lost || vehicle, "old-map": lost || picture };
  for (const [name, on] of Object.entries(marks)) document.body.classList.toggle(name, !!on);
  $("old").hidden = !causes.length;
  write("old", causes.length ? `Old data. ${causes.join(" ")}` : "");
  const live = state && !causes.length;
  $("pulse").className = live ? "live" : "";
  write("pulse", [live ? "Live" : "Not live", state?.name].filter(Boolean).join(" · "));
  document.title = [causes.length ? "Old data" : "Live survey", state?.name].filter(Boolean).join(" · ");
  return { vehicle: marks["old-vehicle"], map: marks["old-map"] };
}

setInterval(showAge, 500);
document.onvisibilitychange = showAge;
poll("state.json", STATE_MS, () => true, takeState);
poll("picture.json", PICTURE_MS, () => state && state.edition !== edition, takePicture);
