namespace Kosto.Sandbox.Modules;

/// <summary>
/// Refuses modules that would take far longer to compile than their size suggests, or would pass Wasmtime's limits once
/// metered.
/// </summary>
internal static class CompileLimits
{
    public const int MaxMemories = 16;
    public const int MaxTables = 100;
    public const int MaxTableElements = 10_000_000;

    /// <summary>Wasmtime takes a million, which leaves room for functions that rewriting adds.</summary>
    public const int MaxFunctions = 900_000;

    public const int MaxGlobals = 100_000;
    public const int MaxExports = 50_000;
    public const int MaxLocals = 49_000;
    public const int MaxDepth = 20_000;
    public const int MaxBranchTable = 65_000;

    /// <summary>Wasmtime takes 7,654,321, and unrolling needs the rest.</summary>
    public const int MaxMeteredFunctionBytes = 7_000_000;

    /// <summary>
    /// Effort is an estimate of the time to compile, at about two microseconds each. Any module may take this much.
    /// </summary>
    public const long BaseEffort = 10_000_000;

    public const long EffortPerCodeByte = 16;
    public const long MaxEffort = 500_000_000;

    /// <summary>
    /// The weight at which the time that grows with a function's square equals the time that grows in line with it.
    /// </summary>
    private const double QuadraticWeight = 50_000;

    public static void Check(ModuleLayout module)
    {
        Require(module.Memories.Count, MaxMemories, "memories");
        Require(module.InitialElements, MaxTableElements, "table elements");
        Require(module.Functions.Count, MaxFunctions, "functions");
        Require(module.CountOf(SectionId.Global), MaxGlobals, "globals");
        Require(module.Exports.Count, MaxExports, "exports");

        var limit = Math.Min(MaxEffort, BaseEffort + (EffortPerCodeByte * module.BytesOf(SectionId.Code)));
        Require(
            (long)Math.Min(Effort(module, limit), long.MaxValue / 2),
            limit,
            "points or more of estimated compiling effort for its size",
            ModuleFault.TooCostlyToCompile);
    }

    /// <summary>
    /// Checks each function's own limits, and gives up once the sum has passed <paramref name="limit"/>.
    /// </summary>
    private static double Effort(ModuleLayout module, long limit)
    {
        // Each type gets a trampoline, and segments and globals may be set up by one function that Wasmtime compiles.
        var effort = module.Types.Sum(type => 10.0 + (2 * type.Values)) + (20.0 * module.CountOf(SectionId.Data))
            + EffortOf(2.0 * (module.BytesOf(SectionId.Element) + module.BytesOf(SectionId.Global)));
        var widestType = module.Types.Max(type => type.Values);
        foreach (var function in module.Functions.TakeWhile(_ => effort <= limit))
        {
            var shape = new FunctionShape(module, function, widestType);
            Require(function.Locals, MaxLocals, "locals", function);
            Require(shape.Depth, MaxDepth, "nested blocks", function);
            Require(shape.LargestBranchTable, MaxBranchTable, "targets of one br_table", function);
            Require(shape.MeteredBytes, MaxMeteredFunctionBytes, "bytes, with room for the meter,", function);
            effort += EffortOf(shape.Weight) + shape.Dataflow;
        }

        return effort;
    }

    private static double EffortOf(double weight) => weight + (weight * weight / QuadraticWeight);

    private static void Require(long count, long limit, string what, FunctionBody function)
    {
        if (count > limit)
        {
            Require(count, limit, $"{what} in function {function.Index}", ModuleFault.FunctionTooLarge);
        }
    }

    private static void Require(long count, long limit, string what, ModuleFault fault = ModuleFault.TooManyParts)
    {
        if (count > limit)
        {
            throw ModuleRefusal.Because(
                $"is too costly to compile: it has {count:N0} {what}, and the limit is {limit:N0}.",
                fault);
        }
    }
}
