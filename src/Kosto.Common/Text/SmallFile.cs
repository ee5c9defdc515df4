using Kosto.Core;
using Kosto.Core.Text;

namespace Kosto.Common.Text;

/// <summary>
/// Reads a whole file that a user named, up to a limit. It may be a pipe or a device, whose length is unknown.
/// </summary>
internal static class SmallFile
{
    public static ConfigJson ReadJson(string path, int maxBytes = 1 << 20) =>
        ConfigJson.Parse(ReadText(path, maxBytes), path);

    public static string ReadText(string path, int maxBytes) =>
        TextDecoder.Decode(ReadBytes(path, maxBytes), Printable.Line(path));

    public static byte[] ReadBytes(string path, int maxBytes)
    {
        var name = Printable.Line(path);
        try
        {
            using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);

            // Growing a buffer to the size of a large program would take longer than running it.
            var expectedBytes = file.CanSeek ? (int)Math.Min(file.Length, maxBytes) : 0;
            var expected = LargeArray.Allocate(expectedBytes);
            var readBytes = file.ReadAtLeast(expected, expectedBytes, throwOnEndOfStream: false);

            using var rest = new MemoryStream();
            var chunk = new byte[64 << 10];
            for (int count; (count = file.Read(chunk)) > 0;)
            {
                rest.Write(chunk, 0, count);
                if (readBytes + rest.Length > maxBytes)
                {
                    throw new KostoException(
                        KostoError.LimitExceeded,
                        $"{name} is larger than the limit of {maxBytes} bytes.",
                        "Check that it is the right file.");
                }
            }

            var isAsExpected = readBytes == expectedBytes && rest.Length == 0;
            return isAsExpected ? expected : [.. expected.AsSpan(0, readBytes), .. rest.ToArray()];
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException or ArgumentException)
        {
            throw new KostoException(KostoError.NotFound, $"There is no file {name}.", "Check the path.", error);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            var cause = Directory.Exists(path) ? "it is a folder" : Printable.Line(error.Message).TrimEnd('.');
            throw new KostoException(
                KostoError.InvalidInput,
                $"{name} cannot be read: {cause}.",
                "Check the path and its permissions.",
                error);
        }
    }
}
