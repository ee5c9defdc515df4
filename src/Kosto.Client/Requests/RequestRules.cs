using System.Text;
using Kosto.BrokerApi.Messages;
using Kosto.Core.Jobs;
using Kosto.Payments.Signing;
using Kosto.Programs;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;

namespace Kosto.Client.Requests;

/// <summary>What makes a <see cref="JobRequest"/> valid.</summary>
internal static class RequestRules
{
    private const long PageBytes = 64 << 10;

    /// <summary>Below the 49 days that a timer can wait.</summary>
    private static readonly TimeSpan MaxTimeout = TimeSpan.FromDays(30);

    public static void Check(JobRequest request)
    {
        CheckLimits(request);
        ProgramHints.Around(() => request.Program.Module.RequireMemory(request.MemoryBytes));
        CheckPrice(request);
        CheckCheckpoints(request);
        _ = AvoidedBy(request);
        CheckTexts("arguments", [request.Program.Name, .. request.Arguments]);
        CheckTexts("environment variables", [.. request.Environment.Select(pair => $"{pair.Key}={pair.Value}")]);
        Require(
            request.Environment.Keys.All(name => name != "" && !name.Contains('=')),
            "An environment variable's name is empty or holds '='.",
            "Write it as NAME=VALUE.");
        Require(
            request.Folders.Count < JobSettings.MaxPreopens,
            $"There are more than {JobSettings.MaxPreopens - 1} folders.",
            "Copy in a folder that holds them.");
        foreach (var folder in request.Folders)
        {
            CheckGuestPath(folder.GuestPath);
            RequireOnHost(Directory.Exists(folder.HostPath), "folder", folder.HostPath);
        }

        foreach (var file in request.Files)
        {
            CheckGuestPath(file.GuestPath);
            Require(
                FileLimits.Split(file.GuestPath).Length > 0,
                $"The guest path '{file.GuestPath}' names no file.",
                "End it with the file's name, as in /input.txt.");
            RequireOnHost(File.Exists(file.HostPath), "file", file.HostPath);
        }
    }

    public static IReadOnlyList<Address> AvoidedBy(JobRequest request)
    {
        Require(
            request.AvoidNodes.Count <= Submission.MaxAvoided,
            $"There are more than {Submission.MaxAvoided} nodes to avoid.",
            "Name fewer.");
        return [.. request.AvoidNodes.Select(AddressText.Parse).Distinct()];
    }

    private static void CheckLimits(JobRequest request)
    {
        Require(
            request.Budget.Count >= 1 && request.Budget <= Units.MaxBudget,
            $"A budget of {request.Budget} units is out of range.",
            "Choose from 1 to 10^15 units.");
        Require(
            request.MemoryBytes is >= PageBytes and <= Terms.MaxMemoryBytes,
            $"{request.MemoryBytes:N0} bytes of memory is out of range.",
            "Choose from 64 KiB to 4 GiB.");
        Require(
            request.StorageBytes is >= 1 and <= Terms.MaxStorageBytes,
            $"{request.StorageBytes:N0} bytes of storage is out of range.",
            "Choose from 1 byte to 16 GiB.");
        Require(
            request.Timeout is null || (request.Timeout > TimeSpan.Zero && request.Timeout <= MaxTimeout),
            "The timeout is out of range.",
            "Choose a time above zero and up to 30 days.");
        Require(
            request.Seed.Length <= Secret.Size,
            $"The seed has {request.Seed.Length} bytes.",
            $"Give at most {Secret.Size}.");
        Require(
            request.Retries is >= 0 and < Terms.MaxAttempts,
            $"{request.Retries} retries is out of range.",
            $"Choose from 0 to {Terms.MaxAttempts - 1}.");
    }

    private static void CheckPrice(JobRequest request)
    {
        Require(
            request.Alpha is null or (>= 0 and <= 1),
            $"An alpha of {request.Alpha} is out of range.",
            "It is the work share of the price, from 0 to 1.");
        Require(
            !(request.Reward > request.MaxPrice),
            "The reward is above the most that the job may cost.",
            "Lower the reward or raise the maximum price.");
    }

    private static void CheckCheckpoints(JobRequest request)
    {
        Require(
            request.CheckpointEvery is not { } spacing || (spacing.Count >= 1 && spacing <= Units.MaxBudget),
            $"A spacing of {request.CheckpointEvery} units between checkpoints is out of range.",
            "Choose from 1 to 10^15 units.");
        Require(
            request.CheckpointEvery is null || request.Checkpoints,
            "The job has a spacing for checkpoints, and is to take none.",
            "Leave out one of the two.");
        Require(
            request.CheckpointEvery is null || request.Reward is null,
            "A job with a reward takes no checkpoints while it runs, since all of a reward is due when it ends.",
            "Leave out the reward or the spacing.");
        var hasOwnInput =
            request.Arguments.Count + request.Environment.Count + request.Folders.Count + request.Files.Count > 0
            || request.Stdin is not null
            || !request.Seed.IsEmpty;
        Require(
            request.ResumeFrom is null || !hasOwnInput,
            "A resumed job has the arguments, environment, seed, stdin and files of its checkpoint, and takes no others.",
            "Give only the program and the limits.");
    }

    private static void CheckTexts(string what, string[] texts)
    {
        Require(
            !texts.Any(text => text.Contains('\0')),
            $"One of the {what} holds a NUL character.",
            "Pass binary data on stdin or in a file.");
        Require(
            Array.TrueForAll(texts, text => Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(text)) == text),
            $"One of the {what} holds half of a surrogate pair, which UTF-8 cannot carry.",
            "Pass binary data on stdin or in a file.");
        Require(
            texts.Length <= JobSettings.MaxListCount
                && texts.Sum(text => Encoding.UTF8.GetByteCount(text) + 1L) <= JobSettings.MaxListBytes,
            $"The {what} are more than {JobSettings.MaxListCount:N0}, or longer than {JobSettings.MaxListBytes >> 20} MiB together.",
            "Pass the data on stdin or in a file.");
    }

    private static void CheckGuestPath(string path)
    {
        var names = FileLimits.Split(path);
        Require(
            path != "" && Encoding.UTF8.GetByteCount(path) < FileLimits.MaxPathBytes
                && names.Length <= FileLimits.MaxDepth && names.All(FileLimits.IsName),
            $"'{path}' is not a valid guest path.",
            $"Use a path such as /data, without '..', and with names of at most {FileLimits.MaxNameBytes} bytes.");
    }

    private static void RequireOnHost(bool exists, string kind, string path)
    {
        if (!exists)
        {
            throw new KostoException(
                KostoError.NotFound,
                Path.Exists(path) ? $"'{path}' is not a {kind}." : $"There is no {kind} '{path}'.",
                "Check the path.");
        }
    }

    private static void Require(bool holds, string cause, string hint)
    {
        if (!holds)
        {
            throw new KostoException(KostoError.InvalidInput, cause, hint);
        }
    }
}
