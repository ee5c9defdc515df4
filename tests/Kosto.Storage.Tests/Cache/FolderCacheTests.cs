using Kosto.Storage.Cache;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Storage.Tests.Cache;

public sealed class FolderCacheTests : IDisposable
{
    private readonly TempFolder _folder = new();
    private readonly FakeTimeProvider _time = new() { AutoAdvanceAmount = TimeSpan.FromSeconds(2) };

    private FolderCache Cache => new(_folder["cache"], maxBytes: 300, _time);

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void Put_PastTheBound_ForgetsTheLeastRecentlyUsed()
    {
        Put(1);
        Put(2);
        Put(3);
        Assert.Equal(Entry(1), Cache.Get(Key(1)).ToArray());

        Put(4);

        Assert.Equal([1, 3, 4], Enumerable.Range(1, 4).Where(number => !Cache.Get(Key(number)).IsEmpty));
    }

    [Fact]
    public void Put_EntryAboveTheBound_IsDroppedAndEvictsNothing()
    {
        Put(1);

        Cache.Put(Key(2), new byte[301]);

        Assert.Empty(Cache.Get(Key(2)).ToArray());
        Assert.NotEmpty(Cache.Get(Key(1)).ToArray());
    }

    [Fact]
    public void Put_FolderCannotBeMade_IsAMiss()
    {
        File.WriteAllText(_folder["cache"], "a file");

        Put(1);

        Assert.Empty(Cache.Get(Key(1)).ToArray());
    }

    [Fact]
    public void Put_OtherFilesInTheFolder_RemovesOnlyWhatADeadWriterLeft()
    {
        Put(1);
        foreach (var name in new[] { "cache/dead.part", "cache/notes.txt" })
        {
            File.WriteAllBytes(_folder[name], new byte[1000]);
            File.SetLastWriteTimeUtc(_folder[name], _time.GetUtcNow().UtcDateTime.AddHours(-1));
        }

        Put(2);

        Assert.Equal([".entry", ".entry", ".txt"], Directory.GetFiles(_folder["cache"]).Select(Path.GetExtension).Order());
    }

    [Fact]
    public void Get_WhileOthersWriteAndEvict_GivesAWholeEntryOrNone()
    {
        Parallel.For(0, 400, new ParallelOptions { MaxDegreeOfParallelism = 4 }, turn =>
        {
            Put(turn % 5);
            var found = Cache.Get(Key(turn % 3));
            Assert.True(found.IsEmpty || found.Span.SequenceEqual(Entry(turn % 3)));
        });

        Assert.InRange(new DirectoryInfo(_folder["cache"]).GetFiles().Sum(file => file.Length), 0, 300);
    }

    private static Hash Key(int number) => Hash.Of([(byte)number]);

    private static byte[] Entry(int number) => [.. Enumerable.Repeat((byte)number, 100)];

    private void Put(int number) => Cache.Put(Key(number), Entry(number));
}
