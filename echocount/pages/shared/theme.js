// Not a module, so that it runs before the first paint: a white flash costs the bridge its night vision.
{
  let theme = matchMedia("(prefers-color-scheme: dark)").matches ? "night" : "day";
  try {
    theme = JSON.parse(localStorage.getItem("echocount.1.theme")) ?? theme;
  } catch {
    // Storage is switched off.
  }
  document.documentElement.dataset.theme = theme;
}
