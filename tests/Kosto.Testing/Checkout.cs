namespace Kosto.Testing;

/// <summary>Finds the project's own files, and the outside tools and data that some suites need.</summary>
internal static class Checkout
{
    public static string Root { get; } = FindRoot();

    public static string File(string relativePath) => Path.Combine(Root, relativePath);

    /// <summary>The value of a variable that <c>.ci/run</c> sets. Without it the calling [SkippableFact] is skipped.</summary>
    public static string Require(string variable)
    {
        var value = Environment.GetEnvironmentVariable(variable);
        Skip.If(string.IsNullOrEmpty(value), $"{variable} is not set.");
        return value;
    }

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!System.IO.File.Exists(Path.Combine(folder.FullName, "Kosto.slnx")))
        {
            folder = folder.Parent ?? throw new InvalidOperationException("The tests are not inside a checkout.");
        }

        return folder.FullName;
    }
}
