"""The names of other solvers' options, by which a misspelt one is told from one that qnipm can ignore."""

# From the reference of HiGHS 1.16, with its advanced options for LPs.
HIGHS = """
    allow_unbounded_or_infeasible allowed_matrix_scale_factor blend_multi_objectives centring_ratio_tolerance
    dual_feasibility_tolerance dual_residual_tolerance factor_pivot_threshold factor_pivot_tolerance
    glpsol_cost_row_location highs_analysis_level highs_debug_level hipo_block_size hipo_factor hipo_ordering
    hipo_parallel_forbid hipo_parallel_force hipo_parallel_type hipo_serial_blas hipo_system iis_strategy iis_time_limit
    infinite_bound infinite_cost ipm_iteration_limit ipm_optimality_tolerance ipx_dualize_strategy kkt_tolerance
    large_matrix_value log_dev_level log_file log_githash log_to_console lp_presolve_requires_basis_postsolve
    max_centring_steps mip_abs_gap mip_allow_cut_separation_at_nodes mip_allow_restart mip_detect_symmetry
    mip_feasibility_tolerance mip_heuristic_effort mip_heuristic_run_feasibility_jump mip_heuristic_run_rens
    mip_heuristic_run_rins mip_heuristic_run_root_reduced_cost mip_heuristic_run_shifting mip_heuristic_run_zi_round
    mip_improving_solution_file mip_improving_solution_report_sparse mip_improving_solution_save mip_ipm_solver
    mip_lifting_for_probing mip_lp_age_limit mip_lp_solver mip_max_improving_sols mip_max_leaves mip_max_nodes
    mip_max_stall_nodes mip_max_start_nodes mip_min_cliquetable_entries_for_parallelism mip_min_logging_interval
    mip_pool_age_limit mip_pool_soft_limit mip_pscost_minreliable mip_rel_gap mip_report_level mip_root_presolve_only
    mip_search_simulate_concurrency objective_bound objective_target optimality_tolerance output_flag parallel
    pdlp_cupdlpc_restart_method pdlp_iteration_limit pdlp_optimality_tolerance pdlp_restart_strategy
    pdlp_ruiz_iterations pdlp_scaling_mode pdlp_step_size_strategy presolve presolve_mode presolve_pivot_threshold
    presolve_reduction_limit presolve_remove_slacks presolve_rule_logging presolve_rule_off
    presolve_substitution_maxfillin primal_feasibility_tolerance primal_residual_tolerance qp_allow_hot_start
    qp_iteration_limit qp_nullspace_limit qp_regularization_value random_seed ranging read_basis_file read_solution_file
    restart_presolve_reduction_limit run_centring run_crossover simplex_crash_strategy simplex_dual_edge_weight_strategy
    simplex_dualize_strategy simplex_iteration_limit simplex_max_concurrency simplex_min_concurrency
    simplex_permute_strategy simplex_price_strategy simplex_primal_edge_weight_strategy simplex_scale_strategy
    simplex_strategy simplex_update_limit small_matrix_value solution_file solve_relaxation solver
    start_crossover_tolerance test_qp_oracle threads time_limit timeless_log use_implied_bounds_from_presolve
    use_warm_start user_bound_scale user_cost_scale user_objective_scale write_basis_file write_iis_model_file
    write_model_file write_model_to_file write_presolved_model_file write_presolved_model_to_file write_solution_style
    write_solution_to_file
"""
# From the reference of Gurobi 14.
GUROBI = """
    AggFill Aggregate BQPCuts BarConvTol BarCorrectors BarHomogeneous BarIterLimit BarOrder BarQCPConvTol BestBdStop
    BestObjStop BranchDir CSAPIAccessID CSAPISecret CSAppName CSAuthToken CSBatchMode CSClientLog CSGroup CSIdleTimeout
    CSManager CSPriority CSQueueTimeout CSRouter CSTLSInsecure CliqueCuts CloudAccessID CloudHost CloudPool
    CloudSecretKey ComputeServer ConcurrentJobs ConcurrentMIP ConcurrentMethod CoverCuts Crossover CrossoverBasis
    CutAggPasses CutPasses Cutoff Cuts DegenMoves Disconnected DisplayInterval DistributedMIPJobs DualImpliedCuts
    DualReductions FeasRelaxBigM FeasibilityTol FixVarsInIndicators FlowCoverCuts FlowPathCuts FuncMaxVal FuncNonlinear
    FuncPieceError FuncPieceLength FuncPieceRatio FuncPieces GUBCoverCuts GomoryPasses Heuristics IISMethod IgnoreNames
    ImpliedCuts ImproveStartGap ImproveStartNodes ImproveStartTime ImproveStartWork InfProofCuts InfUnbdInfo
    InheritParams IntFeasTol IntegralityFocus IterationLimit JSONSolDetail JobID LPWarmStart LazyConstraints LicenseID
    LiftProjectCuts LogFile LogToConsole MIPFocus MIPGap MIPGapAbs MIPSepCuts MIQCPMethod MIRCuts MarkowitzTol
    MasterKnapsackCuts MemLimit Method MinRelNodes MixingCuts ModKCuts MultiObjMethod MultiObjPre NLBarCFeasTol
    NLBarDFeasTol NLBarInitMu NLBarIterLimit NLBarPFeasTol NLBarStartPush NLPHeur NetworkAlg NetworkCuts
    NoRelHeurSolutions NoRelHeurTime NoRelHeurWork NoRelTreeHeur NodeLimit NodeMethod NodefileDir NodefileStart
    NonConvex NormAdjust NumericFocus OACuts OBBT ObjNumber ObjPassNumber ObjScale OptimalityTarget OptimalityTol
    OutputFlag PDHGAbsTol PDHGConvTol PDHGEarlyCrossover PDHGGPU PDHGIterLimit PDHGMIPHeurSolutions PDHGMIPHeurTime
    PDHGMIPHeurWork PDHGRelTol PSDCuts PSDTol PartitionPlace PerturbValue PoolGap PoolGapAbs PoolSearchMode
    PoolSolutions PreCrush PreDepRow PreDual PreMIQCPForm PrePasses PreQLinearize PreSOS1BigM PreSOS1Encoding
    PreSOS2BigM PreSOS2Encoding PreSparsify Presolve ProjImpliedCuts PumpPasses QCPDual Quad RINS RLTCuts Record
    RelaxLiftCuts ResultFile ScaleFlag ScenarioNumber Seed ServerPassword ServerTimeout SiftMethod Sifting
    SimplexPricing SoftMemLimit SolFiles SolutionLimit SolutionNumber SolutionTarget StartNodeLimit StartNumber
    StartTimeLimit StartWorkLimit StrongCGCuts SubMIPCuts SubMIPNodes Symmetry TSPort ThreadLimit Threads TimeLimit
    TokenServer TuneCleanup TuneCriterion TuneDynamicJobs TuneJobs TuneMetric TuneOutput TuneResults TuneTargetMIPGap
    TuneTargetTime TuneTimeLimit TuneTrials UpdateMode UserName VarBranch WLSAccessID WLSConfig WLSProxy WLSSecret
    WLSToken WLSTokenDuration WLSTokenRefresh WorkLimit WorkerPassword WorkerPool ZeroHalfCuts ZeroObjNodes
"""
# The barrier options of CPLEX and COPT, and an undocumented one of Gurobi that PyPSA-Eur sets.
OTHERS = "lpmethod solutiontype barrier.convergetol feasopt.tolerance RelGap AbsGap Dualize GURO_PAR_BARDENSETHRESH"

# Those of the above that qnipm can neither honour nor ignore: limits of a kind that it lacks, and requests for files.
LIMITS = """
    objective_bound objective_target infinite_bound infinite_cost pdlp_iteration_limit qp_iteration_limit
    simplex_iteration_limit BestBdStop BestObjStop Cutoff IterationLimit MemLimit NLBarIterLimit PDHGIterLimit
    SoftMemLimit WorkLimit
"""
FILES = """
    ranging read_basis_file read_solution_file solution_file write_basis_file write_iis_model_file write_model_file
    write_model_to_file write_presolved_model_file write_presolved_model_to_file write_solution_to_file
    Record ResultFile SolFiles
"""
