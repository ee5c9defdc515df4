using System.Diagnostics;
using Kosto.Storage.BlobStores;
using Kosto.Storage.Files;
using Kosto.Storage.Remote.Postgres;
using Kosto.Storage.Sqlite;
using Kosto.Storage.Tests.Rows;

namespace Kosto.Storage.Tests.Processes;

/// <summary>What the tests' child processes do. Each says "ready", waits for a line, and reports in lines.</summary>
internal static class Program
{
    public static async Task Main(string[] arguments)
    {
        Console.WriteLine("ready");
        Console.ReadLine();
        switch (arguments)
        {
            case ["count", var place, var times]:
                await ReportAsync(() => CountAsync(place, int.Parse(times, provider: null)));
                break;
            case ["blob", var folder]:
                await ReportAsync(() => new FileBlobStore(folder).CreateAsync(blob => blob.WriteAsync(new byte[8 << 20]).AsTask(), default));
                break;
            case ["lock", var folder]:
                await ReportAsync(() => HoldAsync(folder));
                break;
        }
    }

    private static async Task ReportAsync(Func<Task> work) =>
        Console.WriteLine(await Record.ExceptionAsync(work) is { } error ? $"{(error as KostoException)?.Error.ToString() ?? error.ToString()}" : "done");

    /// <summary>Each transaction raises the counter and adds a row, so that half of one would show.</summary>
    private static async Task CountAsync(string place, int times)
    {
        await using IStore store = place.StartsWith("postgres:", StringComparison.Ordinal) ? await PostgresStore.OpenAsync(place) : SqliteStore.Open(place);
        for (var i = 0; i < times; i++)
        {
            Console.WriteLine(await store.WriteAsync(writer =>
            {
                var count = StoreSuite.Increment(writer);
                writer.Put(StoreSuite.Plain, new Note($"{count}", Text: new string('x', 20_000)));
                return count;
            }));
        }
    }

    /// <summary>Starts a child that outlives it, until the input that they share is closed.</summary>
    private static async Task HoldAsync(string folder)
    {
        using var home = HomeLock.Acquire(folder);
        using var child = Process.Start(Child.Dotnet, [typeof(Program).Assembly.Location]);
        await child.WaitForExitAsync();
    }
}
