"""Take a mug from the table to the shelf, in one timed motion. It needs the `arms` extra."""

from pathlib import Path

from dispertio_jax import planning

URDF = Path(__file__).with_name("gripper_arm.urdf")


def main():
    arm = planning.load_urdf(URDF, hold={"fingers": 0.055}, mounted=True)
    boxes = [(0.3, 0, -0.02, 1.2, 1.4, 0.04), (0.55, 0.4, 0.29, 0.3, 0.4, 0.02)]
    mug = (0.6, -0.25, 0.06, 0.12, 0.035)
    scene = planning.Scene(boxes, cylinders=[mug], names=["table", "shelf", "mug"])
    limits = planning.AxisLimits(speed=2.0, acceleration=8.0, jerk=200.0)

    beside_the_mug = planning.PoseGoal("grip", (0.52, -0.25, 0.09, 0, 0, 0, 1))
    reach = planning.find_path(arm.system, scene, (0, 0, 0, 0, 0.5, 0), beside_the_mug, arm)
    approach = planning.move_straight(arm, scene, reach.waypoints[-1], "grip", (0.08, 0, 0))

    arm, state = arm.with_held({"fingers": 0.035}), approach.waypoints[-1]
    arm, scene = planning.grasp(arm, scene, "mug", state, "grip", touches=["table", "shelf"])
    lift = planning.move_straight(arm, scene, state, "mug", (0, 0, 0.05))
    over_the_shelf = planning.PoseGoal("mug", (0.55, 0.4, 0.41, 0, 0, 0, 1), free_axis=(0, 0, 1))
    upright = planning.Upright("mug", angle=0.1)
    carry = planning.find_path(
        arm.system, scene, lift.waypoints[-1], over_the_shelf, arm, keep=upright
    )
    lower = planning.move_straight(arm, scene, carry.waypoints[-1], "mug", (0, 0, -0.05))
    arm, scene = planning.release(arm, scene, "mug", lower.waypoints[-1])

    motion = reach.timed(limits)
    for plan in (approach, lift, carry, lower):
        motion = motion.then(plan.timed(limits))
    print(f"{motion.duration:.2f} s; the mug stands at {scene.cylinders[0, :3].round(3)}")
    return motion, scene


if __name__ == "__main__":
    main()
