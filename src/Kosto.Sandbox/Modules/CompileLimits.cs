namespace Kosto.Sandbox;

/// <summary>Refuses modules that would take far longer to compile or set up than their size pays for.</summary>
internal static class CompileLimits
{
    public const int MaxMemories = 16;
    public const int MaxTables = 100;
    public const int MaxTableElements = 10_000_000;

    public static void Check(ModuleLayout module)
    {
        Require(module.Memories.Count, MaxMemories, "memories");
        Require(module.InitialElements, MaxTableElements, "table elements");
    }

    private static void Require(long count, long limit, string what)
    {
        if (count > limit)
        {
            throw Refusal.Because($"is too costly to compile: it has {count:N0} {what}, and the limit is {limit:N0}.", "Build it with optimization, or split its largest functions.");
        }
    }
}
