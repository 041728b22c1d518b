// OMPL's planners with controls, for a point with two double integrators on a grid.
// See native.py for the input.
#include <ompl/base/OptimizationObjective.h>
#include <ompl/base/goals/GoalSampleableRegion.h>
#include <ompl/base/spaces/RealVectorStateSpace.h>
#include <ompl/control/SimpleSetup.h>
#include <ompl/control/planners/rrt/RRT.h>
#include <ompl/control/planners/sst/SST.h>
#include <ompl/control/spaces/RealVectorControlSpace.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <iostream>
#include <vector>

namespace ob = ompl::base;
namespace oc = ompl::control;

// x, y, their speeds, and the time, which SST's objective can only read from a state.
double *values(const ob::State *s) { return s->as<ob::RealVectorStateSpace::StateType>()->values; }

struct Space : ob::RealVectorStateSpace {
    Space() : RealVectorStateSpace(5) {}
    double distance(const ob::State *a, const ob::State *b) const override {
        double squares = 0;
        for (int i = 0; i < 4; ++i) squares += std::pow(values(a)[i] - values(b)[i], 2);
        return std::sqrt(squares);
    }
};

struct Duration : ob::OptimizationObjective {
    using OptimizationObjective::OptimizationObjective;
    ob::Cost stateCost(const ob::State *) const override { return ob::Cost(0); }
    ob::Cost motionCost(const ob::State *a, const ob::State *b) const override {
        return ob::Cost(values(b)[4] - values(a)[4]);
    }
};

int main() {
    ompl::msg::noOutputHandler();
    std::string method;
    unsigned seed, count;
    double allowed, speed, acceleration, tolerance, cell;
    std::cin >> method >> seed >> allowed >> speed >> acceleration >> tolerance >> cell >> count;
    ompl::RNG::setSeed(seed);
    std::vector<std::string> rows(count);
    for (auto &row : rows) std::cin >> row;
    double width = cell * rows[0].size(), height = cell * count;

    auto space = std::make_shared<Space>();
    ob::RealVectorBounds bounds(5), pushes(2);
    bounds.low = {0, 0, -speed, -speed, 0}, bounds.high = {width, height, speed, speed, 1e6};
    space->setBounds(bounds);
    auto controls = std::make_shared<oc::RealVectorControlSpace>(space, 2);
    pushes.setLow(-acceleration), pushes.setHigh(acceleration);
    controls->setBounds(pushes);
    ob::ScopedState<> start(space), goal(space);
    for (auto *state : {&start, &goal}) {
        for (unsigned axis = 0; axis < 4; ++axis) std::cin >> (*state)[axis];
        (*state)[4] = 0;
    }

    oc::SimpleSetup setup(controls);
    auto information = setup.getSpaceInformation();
    setup.setStateValidityChecker([&](const ob::State *state) {
        double x = values(state)[0], y = values(state)[1];
        return x > 0 && y > 0 && x < width && y < height && rows[int(y / cell)][int(x / cell)] == '0';
    });
    // A speed saturates at its limit, so that no control is wasted there.
    setup.setStatePropagator([&](const ob::State *from, const oc::Control *control, double dt, ob::State *to) {
        const double *push = control->as<oc::RealVectorControlSpace::ControlType>()->values;
        for (int i = 0; i < 2; ++i) {
            double before = values(from)[2 + i], after = std::clamp(before + push[i] * dt, -speed, speed);
            values(to)[i] = values(from)[i] + (before + after) / 2 * dt;
            values(to)[2 + i] = after;
        }
        values(to)[4] = values(from)[4] + dt;
    });
    double step = cell / 2 / speed;
    information->setPropagationStepSize(step);
    information->setMinMaxControlDuration(std::ceil(0.2 / step), std::ceil(1.5 / step));
    setup.setStartAndGoalStates(start, goal, tolerance);
    setup.setOptimizationObjective(std::make_shared<Duration>(information));
    if (method == "SST") {
        auto planner = std::make_shared<oc::SST>(information);
        planner->setSelectionRadius(1.0), planner->setPruningRadius(0.3);
        setup.setPlanner(planner);
    } else setup.setPlanner(std::make_shared<oc::RRT>(information));
    setup.setup();

    auto began = std::chrono::steady_clock::now();
    auto spent = [&] { return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count(); };
    setup.solve(ob::PlannerTerminationCondition([&] { return spent() > allowed; }));
    std::cout << spent() << ' ' << (setup.haveExactSolutionPath() ? setup.getSolutionPath().length() : INFINITY) << '\n';
}
