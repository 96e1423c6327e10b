// The editor. `model` holds what is known and asks the server, `draw` paints the echogram, `tools` turns the
// mouse and keys into edits, and `panels` shows the rest. They hear of each other through model/state.js.

import { $ } from "./dom.js";
import "./draw/echogram.js";
import { followStatus, showSaving } from "./model/saving.js";
import { on, tell } from "./model/state.js";
import { move } from "./model/view.js";
import "./panels/numbers.js";
import "./panels/readout.js";
import "./panels/response.js";
import "./panels/whereabouts.js";
import "./tools/keys.js";

on("status stretch survey", showSaving);
move();
tell("tool");
$("echogram").focus();
followStatus();
