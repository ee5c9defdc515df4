using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Tests.Files;

public sealed class LongStreamTests
{
    [Fact]
    public void Write_AcrossSlabsAndAfterASnapshot_KeepsEachCopyAndZerosTheGaps()
    {
        var expected = new byte[21 << 20];
        new Random(1).NextBytes(expected);
        expected.AsSpan(5_000_001, 70_000).Clear();
        var stream = new PagedBytes(isStream: true);
        stream.SetLength(expected.Length);
        stream.Write(0, expected.AsSpan(..5_000_001));
        stream.Write(5_070_001, expected.AsSpan(5_070_001..));

        var snapshot = stream.Snapshot();
        stream.Write(9_000_000, new byte[300_000]);
        stream.Discard(0, 8 << 20);

        var read = new byte[expected.Length];
        snapshot.Read(0, read);
        Assert.True(read.AsSpan().SequenceEqual(expected));
        expected.AsSpan(9_000_000, 300_000).Clear();
        stream.Read(0, read);
        Assert.True(read.AsSpan(8 << 20).SequenceEqual(expected.AsSpan(8 << 20)));
    }
}
