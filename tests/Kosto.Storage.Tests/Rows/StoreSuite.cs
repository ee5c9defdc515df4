using System.Collections.Concurrent;
using Kosto.Storage.Rows;

namespace Kosto.Storage.Tests.Rows;

/// <summary>What every <see cref="IStore"/> promises. Each back end runs all of it.</summary>
public abstract class StoreSuite
{
    internal static readonly Table<Note> Notes = new("notes", note => note.Id, note => note.Group, note => note.Rank);
    internal static readonly Table<Note> Plain = new("plain", note => note.Id);
    internal static readonly TimeSpan Patience = TimeSpan.FromSeconds(120);

    [SkippableFact]
    public async Task Write_RandomChangesAndRollbacks_AgreesWithAList()
    {
        await using var store = await OpenAsync();
        var random = new Random(1);
        string[] keys = ["", "a", "A", "a b", "ab", "b", "10", "9", "é", "\uFF5E", "\U0001F600", "'; DROP TABLE records; --"];
        string[] groups = ["", "g", "G"];
        long[] ranks = [long.MinValue, -1, 0, 0, 0, 7, long.MaxValue];
        var model = new Dictionary<string, Note>();
        for (var round = 0; round < 120; round++)
        {
            var put = Enumerable.Range(0, 3).Select(_ => new Note(Any(keys), Any(groups), Any(ranks), new string('x', random.Next(3000)))).ToList();
            var (deleted, fails) = (Any(keys), random.Next(4) == 0);
            var changed = new Dictionary<string, Note>(model);
            put.ForEach(note => changed[note.Id] = note);
            changed.Remove(deleted);
            var error = await Record.ExceptionAsync(() => store.WriteAsync(writer =>
            {
                AssertHolds(writer, model);
                put.ForEach(note => writer.Put(Notes, note));
                writer.Delete(Notes, deleted);
                Assert.Null(writer.Find(Notes, deleted));
                AssertHolds(writer, changed);
                _ = fails ? throw new FormatException() : 0;
            }));
            Assert.Equal(fails ? typeof(FormatException) : null, error?.GetType());
            model = fails ? model : changed;
            await store.ReadAsync(reader => AssertHolds(reader, model));
        }

        bool AssertHolds(IReader reader, Dictionary<string, Note> notes)
        {
            for (var probe = 0; probe < 4; probe++)
            {
                var (key, group, from, to, limit, descending) = (Any(keys), Any(groups), Any(ranks), Any(ranks), random.Next(6), random.Next(2) == 0);
                var ordered = notes.Values.Where(note => note.Group == group).OrderBy(note => note.Rank)
                    .ThenBy(note => Convert.ToHexString(System.Text.Encoding.UTF8.GetBytes(note.Id)), StringComparer.Ordinal).ToList();
                var inRange = ordered.Where(note => note.Rank >= from && note.Rank <= to);
                Assert.Equal(notes.GetValueOrDefault(key), reader.Find(Notes, key));
                Assert.Equal(ordered.Count, reader.Count(Notes, group));
                Assert.Equal(ordered, reader.Scan(Notes, group));
                Assert.Equal((descending ? inRange.Reverse() : inRange).Take(limit), reader.Scan(Notes, group, from, to, limit, descending));
            }

            return true;
        }

        T Any<T>(T[] values) => values[random.Next(values.Length)];
    }

    [SkippableFact]
    public async Task Write_ReadsInItsBody_SeeItsOwnWritesInTheirTableAlone()
    {
        await using var store = await OpenAsync();
        var seen = await store.WriteAsync(writer =>
        {
            writer.Put(Plain, new Note("a", "ignored", 5));
            return (writer.Find(Plain, "a")?.Rank, writer.Scan(Plain, from: 0, to: 0).Count, writer.Count(Plain), writer.Find(Notes, "a"));
        });
        Assert.Equal((5, 1, 1, null), seen);
    }

    [SkippableFact]
    public async Task Write_ManyAtOnceAndSomeFail_KeepsExactlyTheOthers()
    {
        await using var store = await OpenAsync();
        var errors = await Task.WhenAll(Enumerable.Range(0, 300).Select(i => Task.Run(() => Record.ExceptionAsync(() => store.WriteAsync(writer =>
        {
            Increment(writer);
            _ = i % 3 == 0 ? throw new FormatException() : 0;
        })))));
        Assert.Equal(100, errors.Count(error => error is FormatException));
        Assert.Equal(200, await store.ReadAsync(Counter));
    }

    [SkippableFact]
    public async Task Read_DuringTransfers_SeesOneSnapshot()
    {
        await using var store = await OpenAsync();
        var writing = Task.Run(async () =>
        {
            for (var i = 0; i < 50; i++)
            {
                await store.WriteAsync(writer => writer.Put(Notes, new Note("copy", Rank: Increment(writer))));
            }
        });
        for (var i = 0; i < 200; i++)
        {
            Assert.Equal(0, await store.ReadAsync(reader => Counter(reader) - (reader.Find(Notes, "copy")?.Rank ?? 0)));
        }

        await writing;
    }

    [SkippableFact]
    public async Task Notify_InFailedAndCommittedBodies_IsRaisedOnlyForCommitsDespiteAFaultyHandler()
    {
        await using var store = await OpenAsync();
        var topics = new ConcurrentQueue<string>();
        store.Notified += _ => throw new InvalidOperationException();
        store.Notified += topics.Enqueue;
        await Assert.ThrowsAsync<FormatException>(() => store.WriteAsync(writer =>
        {
            writer.Notify("lost");
            throw new FormatException();
        }));
        await store.WriteAsync(writer => Array.ForEach(["a", "b", "a"], writer.Notify));
        Assert.Equal(["a", "b"], topics);
    }

    [SkippableFact]
    public async Task Write_AlreadyCancelled_DoesNotRun()
    {
        await using var store = await OpenAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => store.WriteAsync(Increment, new CancellationToken(canceled: true)));
        Assert.Equal(1, await store.WriteAsync(Increment));
    }

    [SkippableFact]
    public async Task Put_KeyThatADatabaseCannotHold_IsRefusedAndNeverFound()
    {
        await using var store = await OpenAsync();
        var longest = Convert.ToHexString(System.Security.Cryptography.RandomNumberGenerator.GetBytes(RowKey.MaxBytes / 2));
        await store.WriteAsync(writer => writer.Put(Notes, new Note(longest, longest)));
        foreach (var key in new[] { "a\0b", "\uD800", longest + "0", new string('é', 513) })
        {
            var error = await Assert.ThrowsAsync<KostoException>(() => store.WriteAsync(writer => writer.Put(Notes, new Note(key))));
            Assert.Equal(KostoError.InvalidInput, error.Error);
            Assert.Equal((null, 0, 0), await store.ReadAsync(reader => (reader.Find(Notes, key), reader.Count(Notes, key), reader.Scan(Notes, key).Count)));
        }
    }

    [SkippableFact]
    public async Task Find_RowOfAnotherShape_IsAStoreFailure()
    {
        await using var store = await OpenAsync();
        await store.WriteAsync(writer => writer.Put(new Table<Tuple<int>>(Notes.Name, _ => "a"), Tuple.Create(1)));
        var error = await Assert.ThrowsAsync<KostoException>(() => store.ReadAsync(reader => reader.Find(Notes, "a")));
        Assert.Equal(KostoError.StoreFailure, error.Error);
    }

    [SkippableFact]
    public async Task Put_AfterTheBodyHasEnded_Throws()
    {
        await using var store = await OpenAsync();
        var escaped = await store.WriteAsync(writer => writer);
        Assert.Throws<ObjectDisposedException>(() => escaped.Put(Notes, new Note("a")));
    }

    internal static long Counter(IReader reader) => reader.Find(Notes, "counter")?.Rank ?? 0;

    internal static long Increment(IWriter writer)
    {
        var next = Counter(writer) + 1;
        writer.Put(Notes, new Note("counter", Rank: next));
        return next;
    }

    /// <summary>Within one test, a durable back end opens the same data each time.</summary>
    internal abstract Task<IStore> OpenAsync();
}

internal sealed record Note(string Id, string Group = "", long Rank = 0, string Text = "");
