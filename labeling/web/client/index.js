// The JavaScript client of portal-labeling, for browsers and Node. labeling.d.ts documents it.

import { LabelingError, ReplacedError } from "./errors.js";
import { LabelFile } from "./file.js";
import { bottleneck, distance, reachable, trip } from "./questions.js";

export { bottleneck, distance, LabelFile, LabelingError, reachable, ReplacedError, trip };
