if (document.getElementById("flight")) {
  const byId = (id) => document.getElementById(id);
  const flight = JSON.parse(byId("flight-data").textContent);
  const slider = byId("flight-time"), button = byId("flight-play");
  const last = flight.times.length - 1;
  const speed = Math.max(1, Math.round(flight.end / 15)); // A long encounter plays in some 15 s.
  let request = null;

  const show = () => {
    const at = Number(slider.value);
    for (const name of ["own", "intruder"]) {
      for (const mark of document.querySelectorAll(`#flight .${name}`)) {
        mark.setAttribute("transform", `translate(${flight[name][at]})`);
      }
    }
    const [x, y] = flight.own[at], width = 400 * flight.closeUp, height = 300 * flight.closeUp;
    byId("flight-near").setAttribute("viewBox", [x - width / 2, y - height / 2, width, height]);
    const said = [...document.querySelectorAll("#flight .said")].map((line, aircraft, lines) => {
      const [issued, flown] = [...line.querySelectorAll("b")].map((name, place) => {
        const advisory = flight.said[at][2 * aircraft + place];
        const note = place === 0 && flight.missed[at][aircraft] ? " (missed)" : "";
        name.previousElementSibling.style.background = flight.colours[advisory];
        return (name.textContent = flight.names[advisory] + note);
      });
      const whose = lines.length > 1 ? ["ownship: ", "intruder: "][aircraft] : "";
      return `${whose}${issued} issued, ${flown} flown`;
    });
    const apart = flight.separations[at].toLocaleString("en-US", { minimumFractionDigits: 1 });
    const now = `${flight.times[at].toFixed(2)} s, ${apart} ${flight.units} apart`;
    byId("flight-now").textContent = now;
    slider.setAttribute("aria-valuetext", `${now}, ${said.join("; ")}`);
  };
  const pause = () => {
    cancelAnimationFrame(request);
    request = null;
    button.textContent = speed > 1 ? `Play, ${speed}× speed` : "Play";
  };
  const play = () => {
    let at = [last, flight.closest].includes(Number(slider.value)) ? 0 : Number(slider.value);
    const began = performance.now(), from = flight.times[at];
    const advance = (now) => {
      while (at < last && flight.times[at + 1] <= from + (speed * (now - began)) / 1000) at += 1;
      slider.value = at;
      show();
      if (at < last) request = requestAnimationFrame(advance);
      else pause();
    };
    button.textContent = "Pause";
    advance(began);
  };
  const goTo = (at) => {
    pause();
    slider.value = at;
    show();
  };
  button.addEventListener("click", () => (request === null ? play() : pause()));
  byId("flight-closest").addEventListener("click", () => goTo(flight.closest));
  slider.addEventListener("input", () => goTo(slider.value));
  goTo(flight.closest);
  byId("flight").hidden = false;
}
