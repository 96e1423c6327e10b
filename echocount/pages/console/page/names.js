// The names that the plan and the strata know, and what to ask about any other.

const key = (name) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "").replace(/^0+(?=\d)/, "");

/** The fewest letters to add, drop, change or swap, to make one text of the other. */
function distance(a, b) {
  const rows = [...Array(a.length + 1)].map((_, i) => [...Array(b.length + 1)].map((_, j) => i + j));
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const swap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? rows[i - 2][j - 2] + 1 : Infinity;
      rows[i][j] = Math.min(rows[i - 1][j] + 1, rows[i][j - 1] + 1, rows[i - 1][j - 1] + (a[i - 1] !== b[j - 1]), swap);
    }
  }
  return rows[a.length][b.length];
}

/** The one name that was probably meant. A slip is a letter in three, so that 7 is never taken for 8. */
function meant(typed, names) {
  if (names.includes(typed)) return typed;
  const slips = names.map((name) => distance(key(typed), key(name)));
  const least = Math.min(...slips, Math.floor(key(typed).length / 3));
  const nearest = names.filter((_, k) => slips[k] === least);
  return nearest.length === 1 ? nearest[0] : undefined;
}

const unique = (names) => [...new Set(names)].filter(Boolean);

export class Names {
  constructor({ names = [], plan = [] } = {}) {
    this.plan = plan;
    this.strata = unique([...names, ...plan.map((line) => line.stratum)]);
  }

  /** Those planned for a stratum, or all. */
  transects(stratum) {
    return unique(this.plan.filter((line) => !stratum || !line.stratum || line.stratum === stratum).map((line) => line.transect));
  }

  /** What is odd about a run's names, with the run that was probably `meant`; or null if nothing is. */
  question({ stratum, transect }) {
    const strange = this.strata.length > 0 && !this.strata.includes(stratum);
    const unplanned = transect && this.plan.length > 0 && !this.transects(strange ? "" : stratum).includes(transect);
    if (!strange && !unplanned) return null;
    const homes = unique(this.plan.filter((line) => line.transect === transect).map((line) => line.stratum));
    const home = homes.length === 1 ? homes[0] : undefined;
    if (strange) {
      const better = meant(stratum, this.strata) ?? home;
      const text = stratum ? `There is no stratum “${stratum}”.` : "The run has no stratum.";
      return { text, meant: better && { stratum: better, transect: meant(transect, this.transects(better)) ?? transect } };
    }
    const better = meant(transect, this.transects(stratum));
    const text = `The plan has no transect “${transect}”${stratum ? ` in ${stratum}` : ""}.`;
    return { text, meant: better ? { stratum, transect: better } : home && { stratum: home, transect } };
  }
}
