// OMPL's RRTConnect for a free body, with FCL on the meshes. See native.py for the input.
#include <fcl/geometry/bvh/BVH_model.h>
#include <fcl/math/bv/OBBRSS.h>
#include <fcl/narrowphase/collision.h>
#include <ompl/base/spaces/SE3StateSpace.h>
#include <ompl/geometric/SimpleSetup.h>
#include <ompl/geometric/planners/rrt/RRTConnect.h>

#include <chrono>
#include <cmath>
#include <iostream>
#include <optional>
#include <vector>

namespace ob = ompl::base;
namespace og = ompl::geometric;
using Pose = ob::SE3StateSpace::StateType;
using Model = fcl::BVHModel<fcl::OBBRSSd>;

// It has the distance of our RigidBody, so that both shorten the same length.
struct BodySpace : ob::SE3StateSpace {
    double radius, step;
    BodySpace(double radius, double step) : radius(radius), step(step) {}
    double distance(const ob::State *a, const ob::State *b) const override {
        auto part = [&](unsigned i) {
            return getSubspace(i)->distance(a->as<Pose>()->components[i], b->as<Pose>()->components[i]);
        };
        return std::hypot(part(0), 2 * radius * part(1));  // OMPL measures half the angle.
    }
    unsigned validSegmentCount(const ob::State *a, const ob::State *b) const override {
        return std::ceil(distance(a, b) / step);
    }
};

std::vector<fcl::Vector3d> readMesh(Model &model) {
    size_t count;
    std::cin >> count;
    std::vector<fcl::Vector3d> corners(3 * count);
    for (auto &corner : corners) std::cin >> corner[0] >> corner[1] >> corner[2];
    model.beginModel();
    for (size_t i = 0; i < corners.size(); i += 3) model.addTriangle(corners[i], corners[i + 1], corners[i + 2]);
    model.endModel();
    return corners;
}

int main() {
    ompl::msg::noOutputHandler();
    ompl::RNG::setSeed(1);
    double allowed, radius, step;
    std::cin >> allowed >> radius >> step;
    ob::RealVectorBounds bounds(3);
    for (auto *corner : {&bounds.low, &bounds.high})
        for (double &x : *corner) std::cin >> x;
    Model body, scene;
    auto corners = readMesh(body);
    readMesh(scene);

    auto space = std::make_shared<BodySpace>(radius, step);
    space->setBounds(bounds);
    ob::ScopedState<> start(space), goal(space);
    for (auto *state : {&start, &goal}) {
        for (unsigned axis = 0; axis < 7; ++axis) std::cin >> (*state)[axis];
        state->enforceBounds();
    }
    og::SimpleSetup setup(space);
    setup.setStateValidityChecker([&](const ob::State *state) {
        const auto &pose = *state->as<Pose>();
        const auto &turn = pose.rotation();
        fcl::Transform3d place = fcl::Transform3d::Identity();
        place.translation() << pose.getX(), pose.getY(), pose.getZ();
        place.linear() = fcl::Quaterniond(turn.w, turn.x, turn.y, turn.z).toRotationMatrix();
        for (const auto &corner : corners) {
            fcl::Vector3d point = place * corner;
            for (unsigned i = 0; i < 3; ++i)
                if (point[i] < bounds.low[i] || point[i] > bounds.high[i]) return false;
        }
        fcl::CollisionResultd result;
        return !fcl::collide(&body, place, &scene, fcl::Transform3d::Identity(), fcl::CollisionRequestd(), result);
    });
    setup.setStartAndGoalStates(start, goal);
    setup.setPlanner(std::make_shared<og::RRTConnect>(setup.getSpaceInformation()));
    setup.setup();

    auto began = std::chrono::steady_clock::now();
    auto spent = [&] { return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count(); };
    ob::PlannerTerminationCondition isUp([&] { return spent() > allowed; });
    std::optional<og::PathGeometric> best;
    while (!isUp) {
        setup.clear();
        setup.solve(isUp);
        if (!setup.haveExactSolutionPath()) break;
        setup.simplifySolution();  // The last one may run over the time.
        if (!best || setup.getSolutionPath().length() < best->length()) best = setup.getSolutionPath();
    }
    std::cout.precision(17);
    std::cout << (best ? best->length() : INFINITY) << '\n';
}
