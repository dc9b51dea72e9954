// A replay's controls. On the page of --watch it also asks for the frames as they are made.

const SPEEDS = [0.1, 0.25, 0.5, 1, 2, 5, 20, 100];
const NICE_LENGTH_S = 15;  // the speed is chosen so that a saved replay takes about so long
const DRAW_EVERY_MS = 40;
const ASK_EVERY_MS = 500;  // a live page draws no oftener than that, since it shares the CPU with the run
const MOST_BEHIND_S = 2;  // a live page that has fallen further behind skips ahead

class Player {
  constructor(root) {
    this.svg = root.querySelector("svg");
    [this.button, this.slider, this.speed] = [".play", ".slider", ".speed"].map((name) => root.querySelector(name));
    this.speed.append(...SPEEDS.map((speed) => new Option(`${speed}×`, speed, false, speed === 1)));
    this.button.onclick = () => this.setPlaying(!this.playing);
    this.slider.oninput = () => {
      this.setPlaying(false);
      this.goTo(Number(this.slider.value));
    };
    root.querySelector(".enlarge").onclick = () => (document.fullscreenElement ? document.exitFullscreen() : root.requestFullscreen());
  }

  load(film) {
    this.film = film;
    this.drawing = new Drawing(this.svg, film);
    this.shown = -1;
    this.goTo(0);
  }

  get last() {
    return this.film.frames.length - 1;
  }

  goTo(position) {
    this.position = Math.max(Math.min(position, this.last), 0);  // in frames, with a fraction
    this.slider.max = this.last;
    if (Math.floor(this.position) !== this.shown && this.last >= 0) {
      this.slider.value = this.shown = Math.floor(this.position);
      this.drawing.show(this.shown);
    }
  }

  setPlaying(playing) {
    this.playing = playing && Boolean(this.film);
    this.keepsUp = false;
    this.button.textContent = this.playing ? "Pause" : "Play";
    clearInterval(this.timer);
    if (!this.playing) return;
    if (this.position >= this.last && !this.isLive) this.goTo(0);
    let before_ms = performance.now();
    this.timer = setInterval(() => {
      const passed_s = (performance.now() - before_ms) / 1000;
      before_ms += 1000 * passed_s;
      this.goTo(this.position + (passed_s * this.speed.value) / this.film.step_s);
      if (this.position >= this.last && !this.isLive) this.setPlaying(false);
    }, this.isLive ? ASK_EVERY_MS : DRAW_EVERY_MS);
  }

  showSaved(film) {
    this.load(film);
    const wanted = (film.frames.length * film.step_s) / NICE_LENGTH_S;
    this.speed.value = SPEEDS.find((speed) => speed >= wanted) ?? SPEEDS.at(-1);
    this.goTo(Math.round(0.75 * this.last));  // a picture that says something, until it is played
    this.button.addEventListener("click", () => this.slider.dataset.moved || this.goTo(0), { once: true });
    this.slider.addEventListener("input", () => (this.slider.dataset.moved = "yes"), { once: true });
  }

  async follow(status) {
    this.isLive = true;
    for (let run = 0; this.isLive; ) {
      let news;
      try {
        news = await (await fetch(`news?run=${run}&frames=${this.film?.frames.length ?? 0}`)).json();
      } catch {
        news = { status: "The command has ended.", over: true };
      }
      if (news.stage) {
        run = news.run;
        this.load({ ...news.stage, frames: [] });
        this.setPlaying(true);
        this.keepsUp = true;  // until the user takes the controls
      }
      if (news.frames) {
        for (const frame of news.frames) this.film.frames.push(frame);
        this.goTo(this.keepsUp ? Math.max(this.position, this.last - MOST_BEHIND_S / this.film.step_s) : this.position);
      }
      status.textContent = news.status;
      this.isLive = !news.over;
      await new Promise((resolve) => setTimeout(resolve, ASK_EVERY_MS));
    }
  }
}

for (const root of document.querySelectorAll(".replay")) {
  const film = JSON.parse(root.querySelector("script").textContent), player = new Player(root);
  if (film) player.showSaved(film);
  else player.follow(document.querySelector(".status"));
}
