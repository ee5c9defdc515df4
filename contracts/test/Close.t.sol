// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {SecretRegistry} from "../src/SecretRegistry.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract CloseTest is ChannelTest {
    function testFuzz_ALock_PaysItsShareUpToTheDeposit(uint128 settled, uint128 cap, uint64 budget, uint56 units, uint8 shift) public {
        (settled, cap) = (settled >> (shift % 128), cap >> (shift % 128));
        Claim memory claim = _claim(_state(1, settled), 1, cap, 0);
        claim.openings[0].units = claim.units[0] = units;
        claim.locks[0] = Kosto.Lock(0, _rootOf(claim.openings[0]), cap, budget, NEVER);
        _seal(claim);
        _close(claim);
        _settle();
        uint256 due = settled + (budget == 0 ? 0 : (uint256(cap) * (units < budget ? units : budget)) / budget);
        _assertPaid(due < DEPOSIT ? due : DEPOSIT);
    }

    function test_ConcurrentLocks_AllPay() public {
        _close(_claim(_state(1, 7), 3, 100, 11));
        _settle();
        _assertPaid(307);
    }

    function test_ClaimingWithoutTheSecret_PaysOnlyTheSettledAmount() public {
        Claim memory claim = _claim(_state(1, 7), 1, 100, 2);
        delete claim.openings;
        _close(claim);
        vm.assertEq(_channel(id).claimed, 7);
    }

    function testFuzz_ASecret_CountsThroughTheSecondOfExpiry(uint8 late) public {
        Claim memory claim = _claim(_state(1, 0), 1, 100, 2);
        claim.locks[0].expiry = uint64(block.timestamp + 1);
        _seal(claim);
        _skip(late % 4);
        _close(claim);
        vm.assertEq(_channel(id).claimed, late % 4 <= 1 ? 100 : 0);
    }

    function test_ASecretRevealedInTimeOnTheOtherHop_CountsAfterExpiry() public {
        Claim memory claim = _claim(_state(1, 0), 1, 100, 2);
        claim.locks[0].expiry = uint64(block.timestamp);
        _seal(claim);
        vm.prank(STRANGER);
        kosto.reveal(claim.openings);
        _skip(1 days);
        delete claim.openings;
        _close(claim);
        vm.assertEq(_channel(id).claimed, 100);
    }

    function test_Again_CanRaiseTheClaimButNeitherLowerItNorExtendTheWindow() public {
        Claim memory claim = _claim(_state(1, 0), 1, 100, 2);
        SecretRegistry.Opening[] memory openings = claim.openings;
        delete claim.openings;
        _close(claim);
        uint64 closesAt = _channel(id).closesAt;
        _skip(WINDOW - 1);
        claim.openings = openings;
        _close(claim);
        claim.units[0] = 0;
        _close(claim);
        vm.assertEq(_channel(id).claimed, 100);
        vm.assertEq(_channel(id).closesAt, closesAt);
    }

    function test_LocksOfTwoStates_DoNotAddUp() public {
        _close(_claim(_state(1, 0), 1, 100, 2));
        _close(_claim(_state(2, 0), 1, 60, 2));
        vm.assertEq(_channel(id).claimed, 60);
    }

    function test_RaisingALocksCap_Reverts() public {
        Claim memory claim = _claim(_state(1, 0), 1, 100, 2);
        claim.locks[0].cap = 101;
        vm.expectRevert(Kosto.BadLocks.selector);
        _close(claim);
    }

    function test_ListingOneLockTwice_Reverts() public {
        Claim memory claim = _claim(_state(1, 0), 2, 100, 2);
        claim.locks[1] = claim.locks[0];
        vm.expectRevert(Kosto.BadLocks.selector);
        _close(claim);
    }

    function test_TooManyLocksOrTooFewUnits_Reverts() public {
        Claim memory claim = _claim(_state(1, 0), 257, 1, 0);
        delete claim.openings;
        vm.expectRevert(Kosto.BadLocks.selector);
        _close(claim);
        claim = _claim(_state(1, 0), 2, 1, 0);
        claim.units = new uint64[](1);
        vm.expectRevert(Kosto.BadLocks.selector);
        _close(claim);
    }

    function test_PayerClosesWithItsOwnLowState_Reverts() public {
        Claim memory claim = _claim(_state(99, 0), 0, 0, 0);
        vm.expectRevert(Kosto.WrongCaller.selector);
        vm.prank(payer);
        kosto.close(claim.state, claim.signature, claim.locks, claim.units, claim.openings);
    }

    function test_AfterTheWindow_Reverts() public {
        Claim memory claim = _claim(_state(1, 5), 0, 0, 0);
        _exit();
        _skip(WINDOW);
        vm.expectRevert(Kosto.WindowOver.selector);
        _close(claim);
    }
}
