// Vehicles of vda-5050-lib: node lib_fleet.js BROKER SPEED stock|containers FLEET_AS_JSON
const { ActionStatus, AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [brokerUrl, timeLapse, model, fleet] = process.argv.slice(2);

class ContainerCarrier extends VirtualAgvAdapter {
  get actionDefinitions() {
    const anyCargo = super.actionDefinitions.map((known) =>
      ["pick", "drop"].includes(known.actionType) ? { ...known, actionParameterConstraints: {} } : known,
    );
    const fresh = () => ({ batteryState: Object.assign(this.vehicleState.batteryState, { batteryCharge: 100 }) });
    const transitions = {
      ON_INIT: { next: ActionStatus.Running },
      ON_CANCEL: {},
      [ActionStatus.Running]: { durationTime: 10, next: ActionStatus.Finished },
      [ActionStatus.Finished]: { resultDescription: () => "swapped", linkedState: fresh },
      [ActionStatus.Failed]: { errorDescription: () => "not swapped" },
    };
    return [...anyCargo, { actionType: "swapBattery", actionScopes: "node", transitions }];
  }
}

for (const { name, node, x, y, battery } of JSON.parse(fleet)) {
  new AgvController(
    { manufacturer: "lib", serialNumber: name },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
    { agvAdapterType: model === "stock" ? VirtualAgvAdapter : ContainerCarrier },
    {
      initialPosition: { mapId: "local", x, y, theta: 0, lastNodeId: node },
      initialBatteryCharge: battery,
      vehicleSpeed: 4,
      tickRate: 50,
      timeLapse: Number(timeLapse),
    },
  ).start();
}
