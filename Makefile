# Each target first installs what it needs; see scripts/with-ros.

OUT ?= out
WORLD ?= demo
VEHICLES ?= 0
TESTS ?= -n 2 --dist loadfile
UBUNTU_TESTS ?= -n 2 --dist loadfile \
	$(addprefix test/,api cli core drivers flight formats live mapping planners report ros sim store)
SURVEY := --world "$(WORLD)" --vehicles "$(VEHICLES)" --out "$(OUT)"
WITH_ROS := scripts/with-ros
CHECKED := RADIOMAP_REQUIRE_ROS=1 RADIOMAP_NEEDS_BROWSER=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(WITH_ROS) --dev python -m pytest -p no:launch_testing -p no:launch_ros

.PHONY: demo gazebo test test-ubuntu lint shell

# A simulated survey over ROS 2, by a fleet if VEHICLES is set. The report and the map go to $(OUT).
demo:
	@$(WITH_ROS) python -m radiomap.ros.tools.demo $(SURVEY)

# The same in Gazebo Harmonic, with its window if there is a display.
gazebo:
	@scripts/with-gazebo $(WITH_ROS) python -m radiomap.ros.tools.demo --gazebo $(SURVEY)

# A test that needs ROS or a browser fails here if there is none, where plain pytest would leave it out.
# Those that need Gazebo are skipped where it cannot be had, unless RADIOMAP_REQUIRE_GAZEBO is set. They run last and
# alone, since a flight is steered in real time. Status 5 means that TESTS names none of that kind.
# The plugins that are turned off come with a ROS distribution, and do not load in a current pytest.
test: lint
	$(CHECKED) $(PYTEST) -m "not gazebo" $(TESTS) || [ $$? = 5 ]
	$(CHECKED) scripts/with-gazebo --if-possible $(PYTEST) -m gazebo $(TESTS) -n 0 || [ $$? = 5 ]

# The command and the nodes on what rosdep brings on Ubuntu 24.04. Needs python3.12, or PYTHON naming one.
test-ubuntu:
	RADIOMAP_REQUIRE_ROS=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(WITH_ROS) --ubuntu python -m pytest -p no:launch_testing -p no:launch_ros $(UBUNTU_TESTS)

lint:
	$(WITH_ROS) --dev ruff check
	$(WITH_ROS) --dev ruff format --check
	$(WITH_ROS) --dev mypy
	$(WITH_ROS) --dev lint-imports

# A shell with ROS, the messages and the command radiomap.
shell:
	@$(WITH_ROS) bash
