(() => {
  const data = JSON.parse(document.getElementById("replay-data").textContent);
  const [play, slider, clock] = ["play", "time", "clock"].map((id) => document.getElementById(id));
  const canvases = document.querySelectorAll("canvas");
  const LANE = 16, TOP = 4, AXIS = 20, SPEED_UP = 4;
  const last = data.cases[0].frames.length - 1;
  let time = 0, playing = false, previous = 0, request = 0;
  slider.max = last;

  function drawRoad(canvas, { frames, edges, ticks, ramps_on_top }) {
    const firstRow = Math.min(...edges.map((edge) => edge[2]));
    const rows = Math.max(...edges.map((edge) => edge[2] + edge[3])) - firstRow;
    const width = canvas.clientWidth, height = TOP + rows * LANE + AXIS, ratio = devicePixelRatio;
    canvas.width = width * ratio;
    canvas.height = height * ratio;
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    const x = (metres) => ((metres + data.margin_m) / (data.length_m + 2 * data.margin_m)) * width;
    const y = (row) => TOP + LANE * (ramps_on_top ? row - firstRow : rows - 1 - row + firstRow);
    const line = (x0, y0, x1, y1) => {
      pen.beginPath();
      pen.moveTo(x0, y0);
      pen.lineTo(x1, y1);
      pen.stroke();
    };
    const top = (row, lanes) => Math.min(y(row), y(row + lanes - 1));
    pen.fillStyle = "#39414b";
    for (const [from, to, row, lanes] of edges) pen.fillRect(x(from), top(row, lanes), x(to) - x(from) + 1, lanes * LANE);
    for (const [from, to, row, lanes, road] of edges) {
      pen.strokeStyle = "#8d97a3";
      pen.lineWidth = 1;
      pen.setLineDash([5, 6]);
      for (let lane = 1; lane < lanes; lane++) line(x(from), top(row, lanes) + lane * LANE, x(to), top(row, lanes) + lane * LANE);
      pen.setLineDash([]);
      pen.strokeStyle = "#fff";
      pen.lineWidth = 3;
      const kerb = Math.max(y(row), y(row - 1));
      if (road === "F") line(x(from), kerb, x(to), kerb);
    }
    pen.lineWidth = 1.2;
    pen.fillStyle = "#1c2430";
    pen.font = "11px system-ui, sans-serif";
    pen.textAlign = "center";
    for (const [position, label] of ticks) pen.fillText(label, x(position), height - 5);
    const index = Math.floor(time), part = time - index;
    const next = new Map(frames[Math.min(index + 1, last)].map((dot) => [dot[0], dot]));
    const size = Math.max(3, x(4.5) - x(0));
    for (const [id, position, lane, state, shape] of frames[index]) {
      const [, toPosition, toLane] = next.get(id) ?? [id, position, lane];
      pen.fillStyle = pen.strokeStyle = data.states[state].colour;
      const inset = shape === 2 ? 6.5 : 4;
      const box = [x(position + part * (toPosition - position)) - size, y(lane + part * (toLane - lane)) + inset, size, LANE - 2 * inset];
      if (shape === 1) pen.strokeRect(...box);
      else pen.fillRect(...box);
    }
  }

  function draw() {
    canvases.forEach((canvas, index) => drawRoad(canvas, data.cases[index]));
    slider.value = time;
    clock.textContent = `${Math.floor(time)} s`;
  }

  function advance(now) {
    time = Math.min(last, time + (SPEED_UP * Math.max(0, now - previous)) / 1000);
    previous = now;
    draw();
    if (time < last) request = requestAnimationFrame(advance);
    else setPlaying(false);
  }

  function setPlaying(wanted) {
    playing = wanted;
    play.textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(request);
    if (!playing) return;
    if (time >= last) time = 0;
    previous = performance.now();
    request = requestAnimationFrame(advance);
  }

  play.addEventListener("click", () => setPlaying(!playing));
  slider.addEventListener("input", () => {
    time = Number(slider.value);
    draw();
  });
  addEventListener("resize", draw);
  draw();
})();
