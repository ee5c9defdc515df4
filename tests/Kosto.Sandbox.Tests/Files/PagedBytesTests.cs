using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Tests.Files;

public sealed class PagedBytesTests
{
    [Fact]
    public void Read_AfterRandomWritesAndTruncations_MatchesAMemoryStream()
    {
        var random = new Random(1);
        var paged = new PagedBytes();
        using var model = new MemoryStream();
        for (var turn = 0; turn < 300; turn++)
        {
            var offset = Math.Max(0, (random.Next(4) * PagedBytes.PageBytes) + random.Next(-3, 4));
            var data = new byte[random.Next(2) == 0 ? random.Next(1, 9) : random.Next(1, 2 * PagedBytes.PageBytes)];
            random.NextBytes(data);
            if (random.Next(3) == 0)
            {
                model.SetLength(offset);
                paged.SetLength(offset);
            }
            else
            {
                model.Position = offset;
                model.Write(data);
                paged.SetLength(model.Length);
                paged.Write(offset, data);
            }

            var read = new byte[paged.Length];
            read.AsSpan().Fill(0xFF);
            paged.Read(0, read);
            Assert.True(read.AsSpan().SequenceEqual(model.ToArray()), $"turn {turn}");
        }
    }

    [Fact]
    public void Write_PastFourGibibytes_IsReadBack()
    {
        var paged = new PagedBytes();
        paged.SetLength(5L << 30);
        paged.Write((4L << 30) - 1, [1, 2]);
        var read = new byte[4];
        paged.Read((4L << 30) - 2, read);
        Assert.Equal([0, 1, 2, 0], read);
    }
}
