"use strict";
if (document.getElementById("frames")) {
  const frames = JSON.parse(document.getElementById("frames").textContent);
  const slider = document.getElementById("moment");
  const show = () => {
    const frame = frames[slider.value];
    document.querySelectorAll(".view").forEach((view, position) => {
      view.querySelector("img").src = frame.pictures[position];
      view.querySelectorAll("path").forEach((dots) => dots.setAttribute("d", frame.marks[position]));
    });
    document.getElementById("moment-label").textContent = frame.label;
    document.getElementById("moment-note").textContent = frame.note;
    slider.setAttribute("aria-valuetext", frame.label);
  };
  slider.addEventListener("input", show);
  show();
  document.getElementById("player").hidden = false;
}
