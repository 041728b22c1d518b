// OMPL's planners with a native checker, for a Reeds-Shepp car. See native.py for the input.
#include <ompl/base/objectives/PathLengthOptimizationObjective.h>
#include <ompl/base/spaces/ReedsSheppStateSpace.h>
#include <ompl/geometric/SimpleSetup.h>
#include <ompl/geometric/planners/informedtrees/BITstar.h>
#include <ompl/geometric/planners/rrt/RRTConnect.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <iostream>
#include <optional>
#include <vector>

namespace ob = ompl::base;
namespace og = ompl::geometric;
using Pose = ob::SE2StateSpace::StateType;

struct Point { double x, y; };
struct Polygon { std::vector<Point> corners; Point low, high; };

// A rectangle among polygons, or a point among the cells of a grid.
struct World {
    Point size;
    double behind, ahead, halfWidth, cell;
    std::vector<Polygon> polygons;
    std::vector<std::string> rows;

    bool holds(Point p) const { return p.x > 0 && p.y > 0 && p.x < size.x && p.y < size.y; }

    // Clips a side, given in the body's frame, against the body.
    bool hits(Point a, Point b) const {
        double enter = 0, leave = 1;
        auto clip = [&](double from, double step, double low, double high) {
            if (step == 0) return low <= from && from <= high;
            double first = (low - from) / step, second = (high - from) / step;
            enter = std::max(enter, std::min(first, second));
            leave = std::min(leave, std::max(first, second));
            return enter <= leave;
        };
        return clip(a.x, b.x - a.x, -behind, ahead) && clip(a.y, b.y - a.y, -halfWidth, halfWidth);
    }

    bool isFree(const Pose &pose) const {
        Point at{pose.getX(), pose.getY()};
        if (!rows.empty()) return holds(at) && rows[int(at.y / cell)][int(at.x / cell)] == '0';
        double cos = std::cos(pose.getYaw()), sin = std::sin(pose.getYaw());
        Point low{INFINITY, INFINITY}, high{-INFINITY, -INFINITY};
        for (double along : {-behind, ahead})
            for (double across : {-halfWidth, halfWidth}) {
                Point corner{at.x + cos * along - sin * across, at.y + sin * along + cos * across};
                if (!holds(corner)) return false;
                low = {std::min(low.x, corner.x), std::min(low.y, corner.y)};
                high = {std::max(high.x, corner.x), std::max(high.y, corner.y)};
            }
        auto seen = [&](Point p) {
            double dx = p.x - at.x, dy = p.y - at.y;
            return Point{cos * dx + sin * dy, cos * dy - sin * dx};
        };
        for (const auto &[corners, from, to] : polygons) {
            if (from.x > high.x || from.y > high.y || to.x < low.x || to.y < low.y) continue;
            bool inside = false;
            Point a = seen(corners.back());
            for (Point corner : corners) {
                Point b = seen(corner);
                if (hits(a, b)) return false;
                if ((a.y > 0) != (b.y > 0) && a.x - a.y * (b.x - a.x) / (b.y - a.y) > 0) inside = !inside;
                a = b;
            }
            if (inside) return false;
        }
        return true;
    }
};

// OMPL 1.5 counts a motion's steps from its ends alone. These follow the car's own length.
struct CarSpace : ob::ReedsSheppStateSpace {
    double step;
    CarSpace(double radius, double step) : ReedsSheppStateSpace(radius), step(step) {}
    unsigned validSegmentCount(const ob::State *a, const ob::State *b) const override {
        return std::ceil(distance(a, b) / step);
    }
};

World readWorld() {
    World world;
    size_t count;
    std::cin >> world.size.x >> world.size.y >> world.behind >> world.ahead >> world.halfWidth >> count;
    world.polygons.resize(count);
    for (auto &[corners, low, high] : world.polygons) {
        std::cin >> count;
        corners.resize(count);
        low = {INFINITY, INFINITY}, high = {-INFINITY, -INFINITY};
        for (auto &p : corners) {
            std::cin >> p.x >> p.y;
            low = {std::min(low.x, p.x), std::min(low.y, p.y)};
            high = {std::max(high.x, p.x), std::max(high.y, p.y)};
        }
    }
    std::cin >> world.cell >> count;
    world.rows.resize(count);
    for (auto &row : world.rows) std::cin >> row;
    return world;
}

int main() {
    ompl::msg::noOutputHandler();
    std::string method;
    unsigned seed;
    double allowed, radius, step;
    std::cin >> method >> seed >> allowed >> radius >> step;
    ompl::RNG::setSeed(seed);
    World world = readWorld();

    auto space = std::make_shared<CarSpace>(radius, step);
    ob::RealVectorBounds bounds(2);
    bounds.setLow(0), bounds.setHigh(0, world.size.x), bounds.setHigh(1, world.size.y);
    space->setBounds(bounds);
    ob::ScopedState<> start(space), goal(space);
    for (auto *state : {&start, &goal}) {
        for (unsigned axis = 0; axis < 3; ++axis) std::cin >> (*state)[axis];
        state->enforceBounds();
    }
    og::SimpleSetup setup(space);
    auto information = setup.getSpaceInformation();
    setup.setStateValidityChecker([&](const ob::State *s) { return world.isFree(*s->as<Pose>()); });
    information->setMotionValidator(std::make_shared<ob::ReedsSheppMotionValidator>(information));
    setup.setStartAndGoalStates(start, goal);
    setup.setOptimizationObjective(std::make_shared<ob::PathLengthOptimizationObjective>(information));
    if (method == "BITstar") setup.setPlanner(std::make_shared<og::BITstar>(information));
    else setup.setPlanner(std::make_shared<og::RRTConnect>(information));
    setup.setup();

    auto began = std::chrono::steady_clock::now();
    auto spent = [&] { return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count(); };
    auto until = [&](double limit) { return ob::PlannerTerminationCondition([&, limit] { return spent() > limit; }); };
    std::optional<og::PathGeometric> best;
    do {
        setup.clear();
        setup.solve(until(method == "BITstar" ? 0.8 * allowed : allowed));
        if (!setup.haveExactSolutionPath()) break;
        if (method == "once") setup.simplifySolution();
        else setup.simplifySolution(until(allowed));
        if (!best || setup.getSolutionPath().length() < best->length()) best = setup.getSolutionPath();
    } while (method == "restarts" && spent() < allowed);

    std::cout.precision(17);
    std::cout << spent() << ' ' << (best ? best->length() : INFINITY) << '\n';
    if (!best) return 0;
    best->interpolate(best->length() / 0.005 + 2);
    for (const auto *state : best->getStates()) {
        const auto &pose = *state->as<Pose>();
        std::cout << pose.getX() << ' ' << pose.getY() << ' ' << pose.getYaw() << '\n';
    }
}
