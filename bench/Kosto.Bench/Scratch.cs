namespace Kosto.Bench;

internal static class Scratch
{
    /// <summary>Runs a benchmark in an empty folder, which is deleted afterwards.</summary>
    public static async Task InFolderAsync(Func<string, Task> run)
    {
        var folder = Directory.CreateTempSubdirectory("kosto-bench-");
        try
        {
            await run(folder.FullName);
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }
}
